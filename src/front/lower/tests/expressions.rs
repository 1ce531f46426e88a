//! Types, constants, built-in functions and definitions.

use super::*;

#[test]
fn numbers_widen_and_built_in_functions_have_their_values() {
    Run::new("program p declare n : integer; x : real; s : sequence of 0..9 initially n, x, s = 7, 2, [3, 1, 2] end")
        .expect(&[
            ("n / 2", "3.5"),
            ("-n div 2", "-4"),
            ("x ^ -1", "0.5"),
            ("MAX(1, n, x, 3)", "7.0"),
            ("min(n, infinity)", "7.0"),
            ("[min(s), max(s), abs(-n), floor(n / 2), ceil(n / 2), floor(n)]", "[1, 3, 7, 3, 4, 7]"),
            ("[even(n), odd(-n), 1 < x < n, 1 < n < x]", "[false, true, true, false]"),
            ("[sqrt(4), exp(0), ln(1), log2(8), sin(0), cos(0)]", "[2.0, 1.0, 0.0, 3.0, 0.0, 1.0]"),
            ("[head(s), last(s), len(s), s[2]]", "[3, 2, 3, 1]"),
            ("tail(s) ++ front(s) ++ empty", "[1, 2, 3, 1]"),
            ("append(s, 0.5)", "[3.0, 1.0, 2.0, 0.5]"),
            ("accumulate(s)", "[3, 4, 6]"),
            ("prefix(s, 2)", "[3, 1]"),
            ("[prefix([3], s), prefix(s, [3]), prefix(empty, s)]", "[true, false, true]"),
            ("union(s, [n], [1])", "[1, 2, 3, 7]"),
            ("minus(s, intersect(s, [1, n]))", "[2, 3]"),
            ("[x in s, n in s, n in [x, 7], n in empty]", "[true, false, true, false]"),
            ("randint(n, n, 1) = n and 0 <= uniform(n) < 1 and exponential(2, n) >= 0", "true"),
        ]);
}

#[test]
fn lists_and_empty_take_the_type_that_their_place_needs() {
    Run::new(
        "const NONE = empty [] ROWS = [[1, 2], [3, 4]]
         type point = record x : real; tags : set of 0..3 end
         program p
           declare a : array [0..1, 0..1] of real; S : set of integer; q : sequence of point
                   r : array [1..2] of set of point
           initially a = ROWS [] S = <<3, 1, 3>> [] q = NONE [] r = [empty, [point(1, [2, 0])]]
           assign push: q := append(q, point(2, empty)) [] edit: q[1].x := 5
         end",
    )
    .expect(&[
        ("a[1, 0]", "3.0"),
        ("S", "[1, 3]"),
        ("[3, 1] = S", "true"),
        ("a = ROWS", "true"),
        ("ROWS[1][2]", "2"),
    ])
    .expect(&[
        ("r", "[[], [(x: 1.0, tags: [0, 2])]]"),
        ("empty = q", "true"),
        ("(empty if q = NONE ~ S otherwise)", "[]"),
    ])
    .take(&["push", "edit"])
    .expect(&[("q", "[(x: 5.0, tags: [])]")]);
}

#[test]
fn a_value_may_belong_to_several_enumerations() {
    let text = "program p
        const START = idle
        declare a : (busy, idle); b : (idle, off); c : (busy, idle); off : boolean; n : array [(idle, off)] of 0..9
        always is(x, m) = x = m
        initially a, b, c, off, n = START, off, a, true, [1, 2]
        end";
    Run::new(text).expect(&[
        ("[a = idle, idle = b, b = off, off, a = c]", "[true, false, true, true, true]"),
        ("[is(a, idle), is(b, idle), a in [idle], a > busy]", "[true, false, true, true]"),
        ("n[idle] + 10 * n[b]", "21"),
    ]);
    Run::with(text, &defining(&[("START", "busy")])).expect(&[("c", "busy")]);
}

#[test]
fn constants_follow_what_replaces_them() {
    let text = "const TOTAL = <+ i :: A[i]> [] A = <sequence i : 1 <= i <= N :: square(i)> [] N = 3 [] RATE = 0.5 [] UNUSED
        program p always square(i) = i * i end";
    Run::new(text).expect(&[("TOTAL", "14")]);
    Run::with(text, &defining(&[("N", "2 + 2"), ("RATE", "2")])).expect(&[("TOTAL", "30"), ("RATE", "2.0")]);
    Run::with(text, &defining(&[("A", "[1.5]")])).expect(&[("TOTAL", "1.5")]);
    Run::new("program p const A = [5, 6] declare A : array [0..1] of real end").expect(&[("A[0]", "5.0")]);
    Run::new("program p const N = 9 [] M = N + 1 end spec p const N = 2 end").expect(&[("M", "3")]);
}

#[test]
fn a_variable_that_never_changes_may_size_things() {
    let mut run = Run::new(
        "program p declare a : array [1..n] of boolean; n, m : integer initially n = m + 1 [] m = 1
         assign <[] i : 1 <= i <= n :: mark: a[i] := true> end",
    );
    assert_eq!(run.statements(), ["mark[1]", "mark[2]"]);
    run.expect(&[("[len(a), n]", "[2, 2]")]);
}

#[test]
fn the_types_of_recursive_definitions_are_inferred() {
    Run::new(
        "type job = record at : integer end
         program p declare n : integer; q : sequence of job initially n, q = 4, [job(1), job(2)]
         always
              factorial(k) = k * factorial(k - 1) if k > 0 ~ 1 otherwise
           [] harmonic(k) = 0 if k = 0 ~ harmonic(k - 1) + 1 / k otherwise
           [] is_even(k) = k = 0 or is_odd(k - 1)
           [] is_odd(k) = k != 0 and is_even(k - 1)
           [] reversed(s) = empty if s = empty ~ append(reversed(tail(s)), head(s)) otherwise
           [] gather(k, S) = S if k = 0 ~ gather(k - 1, union(S, [k])) otherwise
           [] nodes(k) = 1 + <+ j : 0 <= j < k :: nodes(j)>
           [] ping(k) = 1 if k = 0 ~ pong(k - 1) + ping(k - 1) otherwise
           [] pong(k) = 0.5 if k = 0 ~ ping(k - 1) + pong(k - 1) otherwise
           [] twice(x) = x + x
           [] forever = forever + n
         end",
    )
    .expect(&[
        ("factorial(n)", "24"),
        ("harmonic(n - 2)", "1.5"),
        ("[is_odd(n), is_even(n)]", "[false, true]"),
        ("reversed(q)", "[(at: 2), (at: 1)]"),
        ("gather(n, empty)", "[1, 2, 3, 4]"),
        ("nodes(n)", "16"),
        ("ping(n)", "12.0"),
        ("twice(n)", "8"),
        ("twice(n / 8)", "1.0"),
        ("forever", "error"),
    ]);
}

#[test]
fn only_definitions_on_a_cycle_are_recursive() {
    let run = Run::new(
        "program p declare n : 0..3 always top = f(n) [] leaf(k) = k + n
           [] f(k) = leaf(k) if k = 0 ~ g(k) otherwise [] g(k) = f(k - 1) end",
    );
    let mut recursive: Vec<_> =
        run.lowered.model.definitions.iter().filter(|d| d.recursive).map(|d| &d.name).collect();
    recursive.sort();
    assert_eq!(recursive, ["f", "g"]);
}

#[test]
fn definitions_may_be_given_element_by_element() {
    Run::new(
        "program p
           declare a : array [1..3] of integer; E : array [1..3] of real; G : array [0..1, 0..1] of integer
           initially a = [5, 1, 2]
           always
                D[0] = 0 [] <|| i : 1 <= i <= 3 :: D[i] = D[i - 1] + a[i]>
             [] <|| i :: E[i] = a[i]> [] <|| i :: shifted[i + 1] = a[i]>
             [] <|| i : 0 <= i <= 1 :: H[2 * i] = i || H[2 * i + 1] = -i>
             [] <|| i, j :: G[i, j] = 2 * i + j>
         end",
    )
    .expect(&[("D", "[0, 5, 6, 8]"), ("D[4]", "error"), ("<+ i :: D[i]>", "19"), ("E", "[5.0, 1.0, 2.0]")])
    .expect(&[("shifted[2]", "5"), ("shifted", "[5, 1, 2]"), ("H", "[0, 0, 1, -1]"), ("G[2, 0]", "error")])
    .expect(&[("G[<count k : 1 <= k <= 3 :: a[k] = 1>]", "[2, 3]")]);
}

#[test]
fn folding_neither_hides_nor_invents_an_error() {
    Run::new("const A = [1] program p declare n : integer initially n = 0 end").expect(&[
        ("n = 0 or A[2] = 1 div 0", "true"),
        ("1 div n = 0 and false", "error"),
        ("0 * (1 div n)", "error"),
        ("(1 if true ~ 2 if n = 0)", "error"),
        ("(1 if false)", "error"),
        ("<min i : 1 <= i <= 0 :: i>", "error"),
        ("<min i : 1 <= i <= 0 :: i / 1>", "infinity"),
    ]);
}

#[test]
fn rand_draws_once_for_each_place_element_and_seed() {
    let text = "program p declare a : array [1..20] of integer; i, j, k : integer
        initially <|| n :: a[n] = rand()> [] i := j := rand() [] k = rand(3, 4) end";
    let seeded = |seed| Run::with(text, &Request { seed, ..Request::default() });
    assert!(seeded(1).lowered.draws && !Run::new("program p end").lowered.draws);
    assert_eq!(seeded(1).state, seeded(1).state);
    assert_ne!(seeded(1).state, seeded(2).state);
    seeded(1).expect(&[
        ("len(union(a, [i]))", "21"),
        ("i = j and 3 <= k <= 4 and 0 <= min(a) < max(a) < 2^31", "true"),
    ]);
}
