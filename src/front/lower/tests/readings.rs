//! Text that can be read in two ways: which way it is read, and whether that gets a warning.

use super::*;

fn warnings_of(text: &str) -> Vec<String> {
    match try_lower(text, &Request::default()) {
        Ok(Lowered { sources, warnings, .. }) => complaints(&Rejected { sources, diagnostics: warnings }),
        Err(rejected) => panic!("{text}\n{:#?}", complaints(&rejected)),
    }
}

fn errors_of(text: &str, request: &Request) -> String {
    complaints(&try_lower(text, request).expect_err(text)).join("\n")
}

fn program(sections: &str) -> String {
    format!(
        "program p const N = 3; A = [5, 6, 7]
         declare a, b, c : boolean; x, y, z : 0..9; q : sequence of 1..3; S, T : set of 1..3;
           t : array [1..3] of integer; d : array [0..3] of integer; f, g : array [0..2] of boolean
         {sections}
         end"
    )
}

#[test]
fn an_inner_equals_sign_is_an_equation_if_nothing_else_sets_its_left_side() {
    for (equations, shown, values, warnings) in [
        ("a = b = false", "[a, b]", "[false, false]", 1),
        ("a = b = c = true", "[a, b, c]", "[true, true, true]", 2),
        ("c = true [] a = b = c = false", "[a, b, c]", "[false, false, true]", 2),
        ("a = {both} b = false", "[a, b]", "[false, false]", 1),
        ("a, b = true, c = false", "[a, b, c]", "[true, false, false]", 1),
        ("a = b = false [] b = true", "[a, b]", "[false, true]", 1),
        ("b = false [] a = (b = false)", "[a, b]", "[true, false]", 0),
        ("b = false [] a := b = false", "[a, b]", "[true, false]", 0),
        ("a = false and b = true", "[a, b]", "[false, true]", 1),
        ("x = y = z = 4", "[x, y, z]", "[4, 4, 4]", 0),
        ("x = y = 4 [] y = 4", "[x, y]", "[4, 4]", 0),
        ("x = 1 and y = z = 2", "[x, y, z]", "[1, 2, 2]", 0),
        ("x, y = 1, 2 and z = 3", "[x, y, z]", "[1, 2, 3]", 0),
        ("x = 3 [] a = x = 3", "a", "true", 0),
        ("x = y = 3 [] b = true [] a = b and y = 2", "[a, y = 3]", "[false, true]", 0),
        ("x = 1 and a = x > 0 and b", "a = b", "true", 0),
        ("x = 2 [] a = b = x < 3", "[a, b]", "[true, true]", 0),
        ("x = y = 1 if N = 2 ~ 5 otherwise", "[x, y]", "[5, 5]", 0),
        ("x = 1 and y = 2 if N = 2", "x", "1", 1),
        ("S = q = empty", "[len(S), len(q)]", "[0, 0]", 0),
        ("t[1] = t[2] = t[3] = rand()", "t[1] = t[2] and t[2] = t[3]", "true", 0),
        ("f[0] = f[1] = false", "[f[0], f[1]]", "[false, false]", 1),
        (
            "g[0] = true [] <|| i : 1 <= i <= 2 :: f[i] = g[i] = false>",
            "[f[1], f[2]] ++ g",
            "[false, false, true, false, false]",
            1,
        ),
        ("<|| i :: g[i] = false> [] <|| i :: f[i] = g[i] = false>", "f", "[true, true, true]", 1),
    ] {
        let text = program(&format!("initially {equations}"));
        assert_eq!(Run::new(&text).show(shown), values, "{equations}");
        assert_eq!(warnings_of(&text).len(), warnings, "{equations}");
    }
}

#[test]
fn another_part_or_instance_can_set_the_left_side_of_an_inner_equals_sign() {
    let text = "program copy(input) declare own : boolean initially own = input = false end
                program wires declare u, v : boolean initially u = false end
                program both = wires [] set_elsewhere: copy(u) [] free: copy(v)";
    Run::new(text).expect(&[("set_elsewhere.own", "true"), ("free.own", "false"), ("v", "false")]);
}

#[test]
fn variables_of_one_chain_can_serve_as_bounds() {
    let text = "program p declare M, N, K : integer; a : array [1..M + N + K] of 0..0 initially M = N = 2 and K = 1 end";
    Run::new(text).expect(&[("len(a)", "5")]);
}

#[test]
fn what_may_be_meant_otherwise_gets_one_warning_that_says_what_to_write() {
    for (sections, words) in [
        ("always e = len([{1, 2}])", "write a set in square brackets: `[1, 2]`"),
        ("always e = len(<<{x}>>)", "`[x]`"),
        ("assume S = {1}\n T = empty", "`[1]`"),
        ("always e = <sequence m : m in q and m != 2 :: m>", "`i : 1 <= i <= len(q)`, with `q[i]` for `m`"),
        ("always e = <sequence m in [3, 1] :: m>", "ascending order"),
        ("always e = <count m in q :: m = 3>", "each value of `q` once"),
        ("always e = <+ m in t :: m>", "each value of `t` once"),
        ("always e = <* m in [2, 2] :: m>", "each value of `[2, 2]` once"),
        ("always e = len(minus(q, [1]))", "without the order and repeats of `q`"),
        ("assign <[] i :: t[i] := t[i - 1] + A[i]>", "nothing assigns `t[1]`"),
        ("assign <|| i :: t[i] := t[i + 1]>", "nothing assigns `t[3]`"),
        ("assign <|| i :: d[i] := A[i]>", "`i : 1 <= i <= 3`"),
        ("assign <|| i : i <= 2 :: t[i] := t[i - 1]>", "nothing assigns `t[1]`"),
        ("initially <|| i :: f[i] = (A[i] > 5)>", "nothing sets `f[0]`"),
        ("assign x := (x + y) // 2 if a\n", "`x div y`"),
        ("assign x := x//N\n", "`x div y`"),
        ("assign x := y --1\n", "`x - (-y)`"),
        ("assign x := x + 1 mod N", "write `(x + 1) mod N`"),
        ("assume x != y != z", "this lets `x` equal `z`"),
        (
            "always e = <count i, j, k : i in S, j in S, k in S, i != j != k :: true>",
            "this lets `i` equal `k`",
        ),
        ("assume a <= b", "`q => p`"),
        ("assume a # b", "write `!=`"),
        ("initially a = true and not b", "set each variable by itself"),
        ("initially a = false = b", "set each variable by itself"),
        ("always e = <forall i :: t[i] > 0 and (i = 1 or t[i - 1] < t[i])>", "`i` does not take the value 1"),
        ("always e = <+ i :: t[i] if i = 3 ~ t[i + 1] - t[i] otherwise>", "`i` does not take the value 3"),
        ("always e = <+ m : m > 0 and m in q :: m>", "each value of `q` once"),
        ("always e = <+ m in [x, y] :: m>", "each value of `[x, y]` once"),
        ("assign x := (x + y) //2  # the middle\n", "`x div y`"),
        ("assign x := x + N mod 4", "write `(x + N) mod 4`"),
        ("initially a = true or b = true", "set each variable by itself"),
        ("assign a := true and b = false", "set each variable by itself"),
        ("assign x := 1\n [] y := 1\n # z := 1", "start a comment with `--`"),
        ("assign x := 1\n [] # y := 1", "start a comment with `--`"),
        ("always e = max(1,000, x)", "`1_000`"),
        ("assign unfair: x := 1", "`unfair name: x := e`"),
        ("always e = uniform(1, 6)", "keys, not bounds"),
        ("assign x := randint(1, 6)", "the same number every time"),
        ("properties e: invariant <forall i : N < i < 3 :: t[i] = 0>", "`e` is vacuous"),
        ("properties e: <forall i : N < i < 3 :: invariant t[i] = 0>", "`e` is vacuous"),
        ("properties e: <forall k :: reachable x = k and a>", "only the values that `x` has"),
        ("end spec p const n = 2", "did you mean `N`?"),
        ("assign <[] i in 0..9 :: s: y := i> end program G superposes p transform s[x] if a", "test `k = x`"),
    ] {
        let said = warnings_of(&program(sections));
        assert!(said.len() == 1 && said[0].contains(words), "{sections}\n{said:#?}");
    }
}

#[test]
fn right_programs_get_no_warning() {
    for sections in [
        "initially S = [ { nothing yet } ]",
        "always e = { sum }\n x + y",
        "always e = { 1 } x",
        "always e = <forall m in q :: m > 0> and <min m in q :: m> in <set m in q :: m>",
        "always e = <count m in S :: true> + <+ m in A :: m> + len(<sequence m in A :: m>)",
        "always e = <count m : 1 <= m <= 3 and m in q :: true> + <count m in <set v in q :: v> :: true>",
        "always near(i) = [i - 1, i + 1] [] e = <count j in near(x) :: j > 0>",
        "always e = <forall i :: t[i] <= t[i + 1]> and <forall i :: i > 1 => t[i - 1] <= t[i]>",
        "always e = minus(q, S) = empty",
        "assign <[] i :: t[i], t[i + 1] := t[i + 1], t[i] if t[i] > t[i + 1]>",
        "assign <[] i :: t[i] := t[i - 1] + A[i]> [] t[1] := A[1]",
        "assign <[] i : 2 <= i <= 3 :: t[i] := t[i - 1] + A[i]>",
        "assign <[] i :: d[i] := d[i - 1] + A[i]>",
        "initially f[0] = true [] <|| i :: f[i] = f[i - 1]>",
        "assign x := x + 1 // x grows by one\n [] y := 1  // 2\n [] z := 1 -- 2\n [] x := 0 // (3)\n",
        "assign x := (x + 1) mod N [] y := 1 + y mod N",
        "assign x := 1\n # y := 1\n # z := len([])",
        "initially a = (true and b)",
        "always e = uniform(N, 1) + exponential(2.0, N)",
        "end spec p const LIMIT = 2",
    ] {
        assert_eq!(warnings_of(&program(sections)), [""; 0], "{sections}");
    }
}

#[test]
fn bounds_are_shared_wherever_they_stand_in_a_range() {
    Run::new(&program("")).expect(&[
        ("<count i, j : 1 <= i, j < 3, i != j :: d[i] = d[j]>", "2"),
        ("<count i, j : i != j, 1 <= i, j < 3 :: d[i] = d[j]>", "2"),
        ("<count i, j, k : 1 <= i, j < 3, 0 <= k < 2 :: d[i] = d[j]>", "8"),
        ("<count i, j : 3 > i, j >= 1 :: d[i] = d[j]>", "4"),
        ("<count i, j : i < 4, 0 <= i, j < 2, 0 <= j :: true>", "8"),
    ]);
}

#[test]
fn the_part_can_follow_a_claim() {
    let part = |claim: &str| {
        let text = format!(
            "program F declare x : 0..1; p : boolean; S : set of 0..1 assign x := 1 end
             program T(n) assign S := [n] end
             program H = F [] <[] i in 0..1 :: unit: T(i)>
             spec H properties it: {claim} end"
        );
        let Lowered { model, sources, .. } = try_lower(&text, &Request::default()).unwrap();
        let property = &model.properties[0];
        format!("{}: {}", model.parts[property.part].name, sources.text(property.span))
    };
    for claim in [
        "stable x = 0",
        "stable p",
        "stable not p",
        "stable x in S",
        "stable x in 0..1",
        "stable p = not p",
        "p unless p or x + 1 > 0",
        "(p unless x = 1)",
        "<forall k :: x = k unless x > k>",
        "invariant <forall i in S :: i = x>",
    ] {
        assert_eq!(part(&format!("{claim} in F")), format!("F: {claim}"));
    }
    assert_eq!(part("stable p in unit[1]"), "unit[1]: stable p");
    assert_eq!(part("<forall k :: stable x = k in F>"), "F: <forall k :: stable x = k in F>");
    assert_eq!(part("stable x in S"), "H: stable x in S");
}

#[test]
fn add_starts_a_section_only_where_it_is_no_name_or_label() {
    for (sections, statements) in [
        ("initially y = 0 add y := x", vec!["s", "G.1"]),
        ("initially y = 0\n add\n y := x [] t: y := 0", vec!["s", "G.1", "t"]),
        ("transform s || y := 1\n add:\n <[] i in 0..1 :: t: y := i>", vec!["s", "t[0]", "t[1]"]),
        ("transform s if y = 0 add unfair t: y := 1", vec!["s", "t"]),
        ("assign add: y := 1", vec!["s", "add"]),
        ("assign y := 0 [] add:\n y := 1", vec!["s", "G.1", "add"]),
        ("declare add : 0..1 initially y = add\n add := 0 assign add, y := y, add", vec!["s", "G.1"]),
        ("const add = 1 declare z : 0..1 initially y = add\n z := 0", vec!["s"]),
        ("always add(u, v) = u + v assign y := add(x, 0)", vec!["s", "G.1"]),
    ] {
        let text = format!(
            "program F declare x : 0..1 assign s: x := 1 end program G superposes F declare y : 0..1 {sections} end"
        );
        assert_eq!(Run::new(&text).statements(), statements, "{sections}");
    }
}

#[test]
fn the_command_can_supply_a_constant_that_is_not_declared() {
    let text = "program unit(i) declare n : 0..M initially n = M - i end
                program p superposes <[] i : 1 <= i <= K :: unit(i)> declare c : (idle, busy) end";
    Run::with(text, &defining(&[("M", "5"), ("K", "2")])).expect(&[("unit[2].n", "3")]);
    Run::with(text, &defining(&[("M", "J + 1"), ("J", "3"), ("K", "2")])).expect(&[("unit[2].n", "2")]);
    assert!(errors_of(text, &defining(&[("K", "2")])).contains("`-D M=...`"));
    for name in ["i", "n", "c", "idle", "unit", "other"] {
        let said = errors_of(text, &defining(&[("M", "5"), ("K", "2"), (name, "1")]));
        assert!(said.starts_with(&format!("there is no constant called `{name}`")), "{said}");
    }
}

#[test]
fn habits_of_printed_programs_get_true_hints() {
    for (sections, hint) in [
        ("declare var v : integer", "a declaration needs no `var`"),
        ("assign x := 1 end program q var v : integer", "`program P declare x, y : integer ... end`"),
        ("initially x : 4", "as in `x = 4`"),
        ("initially x : integer", "types are given in `declare`"),
        ("declare v : number", "write `integer` for whole numbers, and `real` for others"),
        ("initially x = rand", "write `rand()`"),
        ("assign x := rand", "`randint(low, high, keys...)`"),
        ("assign a := ~b", "write `not p`"),
        ("properties e: invariant ~a", "write `not p`"),
        ("initially ~a", "write `p = false`"),
        ("assume x ~= y", "write `!=`"),
        ("assign x := 1 if a ~ 2", "@2 | write `otherwise` after it"),
        ("always e = 1 if a ~ 2\n h = 3", "@2 | write `otherwise` after it"),
        ("initially x = <sequence i : 1 <= i <= 3 :: i>[1]", "`(<sequence ...>)[1]`"),
        ("initially x = 0 or x = 1", "under `assume`"),
        ("initially S = {1}\n T = empty", "`{ ... }` is a comment"),
        ("properties stable a in p [] p", "`in` takes one program"),
        ("properties e in p: stable a in p", "a property is judged in one part"),
        ("properties stable a not in p", "`p` is not declared"),
        ("properties stable a in P", "did you mean `p`?"),
        ("assume assert(a, 3)", "expected a message in quotes"),
    ] {
        let said = errors_of(&program(sections), &Request::default());
        assert!(said.contains(hint), "{sections}\n{said}");
    }
}
