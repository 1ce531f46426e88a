//! Quantifiers whose names stand in patterns and memberships, and the advice on near misses of `where` and `any`.

use super::*;

fn program(sections: &str) -> String {
    format!(
        "type m = (N, A(k : 0..1), Add(k : 0..1; j : boolean)); colour = (red, green)
         program p const E = [(0, 1), (3, 3)]; C = 1
           declare x, y, count : 0..3; S : set of m; a : array [1..40] of 0..1
           initially x, y, count, S = 0, 0, 3, [N, A(1), Add(0, true), Add(1, false)]
           {sections}
         end"
    )
}

fn warnings_of(sections: &str) -> Vec<String> {
    let Lowered { sources, warnings, .. } = Run::new(&program(sections)).lowered;
    complaints(&Rejected { sources, diagnostics: warnings })
}

#[track_caller]
fn has_one_error(text: &str, words: &str) {
    let said = complaints(&try_lower(text, &Request::default()).expect_err(text));
    assert!(said.len() == 1 && said[0].contains(words), "{text}\n{said:#?}");
}

#[test]
fn a_quantifier_can_start_with_patterns_and_several_memberships() {
    Run::new(&program("")).expect(&[
        ("<set A(k) in S :: k>", "[1]"),
        ("<count Add(k, j) in m :: true>", "4"),
        ("<+ Add(k, false) in S :: k + 5>", "6"),
        ("<exists Add(j: b, k: 0) in S :: b>", "true"),
        ("<forall (0, v) in E :: v = 1>", "true"),
        ("<count i in 0..3, j in 0..i :: true>", "10"),
        ("<sequence i in 1..2, j in [3, 4] : i + j != 5 :: 10 * i + j>", "[13, 24]"),
        ("<+ (u, v) in E, A(k) in S, i in [k, 2] :: v * i>", "12"),
        ("x < count mod (2) in [1] and <exists i in 0..1 :: true>", "true"),
    ]);
    let text = program(
        "assign <[] A(k) in S, i in 2..3 :: s: x, S := i, minus(S, [N])> [] t: <any A(k) in S, i in [2] :: y := k + i>",
    );
    let mut run = Run::new(&text);
    assert_eq!(run.statements(), ["s[0,2]", "s[0,3]", "s[1,2]", "s[1,3]", "t"]);
    run.take(&["s[1,2]", "s[0,3]"]).expect(&[("x", "2")]);
}

#[test]
fn a_name_that_may_be_meant_as_the_outer_one_gets_both_spellings() {
    let both = "@i | to mean the outer `i`, write `v : (i, v) in E` \
                | to mean a new one, rename it or write `i, v : (i, v) in E`";
    for (sections, words) in [
        ("assign <[] i in 0..0 :: <any (i, v) in E :: y := v>>", both),
        ("always f(i) = <+ (i, v) in E :: v> assign y := f(0)", both),
        ("assign <|| (i, v) in E :: a[v] := 0> || y := i where i = 1", both),
        ("assign <[] (x, v) in E :: y := v>", "hides the outer `x`"),
        ("assign <any A(C) in S :: y := 1>", "test `A(C) in S` without a quantifier"),
        ("always e = <count (red, v) in colour * colour :: true>", "hides the outer `red`"),
        ("always <|| (x, v) in E :: D[x] = v> assign y := D[0]", "hides the outer `x`"),
        ("assign <any v in 0..1, x in 0..1 :: y := v>", "write `v : v in 0..1, x in 0..1`"),
        ("properties <forall (x, v) in E :: stable y = x>", "hides the outer `x`"),
    ] {
        let said = warnings_of(sections);
        assert!(said.first().is_some_and(|first| first.contains(words)), "{sections}\n{said:#?}");
    }
    for sections in [
        "assign <[] i in 0..0 :: <any v : (i, v) in E :: y := v>>",
        "assign <[] i in 0..0 :: <any i, v : (i, v) in E :: y := v>>",
        "assign <any x in 0..1, v in 0..1 :: y := v>",
        "assign <[] (u, v) in E :: s: y := v> properties <forall u in [0] :: stable enabled(s[u, 1])>",
        "always <|| u in 0..1, v in 0..1 :: D[u, v] = v> assign y := <+ u in 0..1 :: D[u, 1]>",
    ] {
        assert_eq!(warnings_of(sections), [""; 0], "{sections}");
    }
}

#[test]
fn near_misses_get_advice_that_fits() {
    let own_values = "`where a = 1, b = 2`";
    for (sections, words) in [
        ("assign <any i, j in 0..1 :: x := i>", "give each name its own set"),
        ("assign <any i in 0..1, i > 0 :: x := i>", "put other conditions after `:`"),
        ("assign <[] A(1) in S :: x := 1>", "expected a new name, or a pattern of new names @A(1)"),
        ("assign <any A(k + 1) in S :: x := k>", "list the names first"),
        ("assign x := u + v where u = 1\n v = 2", "missing `,` between two names of a `where` @v"),
        ("assign x := (u + v where u = 1; v = 2)", "missing `,` between two names of a `where` @v"),
        ("assign x := u + v where u, v = 1, 2", own_values),
        ("assign x := u + v\n where u, v = 1, 2", own_values),
        ("assign x := u + v where w = 1, u, v = 1, 2", own_values),
        ("always e = u + v where u, v = 1, 2", own_values),
        ("assign x := u where (u, v) = head(E)", "`where t = e, a = t[1], b = t[2]`"),
        ("assign x := f(1) where f(i) = i", "belongs under `always`"),
        ("assign x := u where u := 1", "write `=` in place of `:=`"),
        ("assign x := u where u = 1 || y := u", "@|| | move the `where` to the end"),
        ("transform all || x := u where u = 1 || y := u", "move the `where` to the end"),
        ("assign x := any 0..3", "`<any v in 0..3 :: x := v>`"),
        ("assign x, y := 1, any T if x > 0", "`<any v in T :: x := v>`"),
        ("assign x := any(0..3)", "`<any v in S :: x := v>`"),
        ("assign x := any [1, 2]", "`<any v in S :: x := v>`"),
        ("initially a[1] = any 0..1", "leave the variable without an equation"),
        (
            "assign S := empty properties <forall e in S :: e in S leads-to e not in S>",
            "`<forall m :: m in net",
        ),
        ("properties invariant (x, S) < (y, S)", "tuples are ordered if"),
    ] {
        has_one_error(&program(sections), words);
    }
}

#[test]
fn choices_that_are_past_the_limit_in_every_state_are_refused() {
    for statement in [
        "<|| k in 1..21 :: <any i in 0..1 :: a[k] := i>>",
        "<any i in 0..1024 :: x := 0> || <any i in 1..1024 :: y := 0> || count := 0 if x > 0",
        "<any i in 1..1024 :: <any j in 1..1024 :: x := 0 if i = y>>",
    ] {
        let words = format!("past the limit of 1048576 choices in one statement @{statement}");
        has_one_error(&program(&format!("assign {statement}")), &words);
    }
    for statement in [
        "<|| k in 1..20 :: <any i in 0..1 :: a[k] := i>>",
        "<|| k in 1..40 :: <any i in 0..1 :: a[k] := i if k = x>>",
        "<|| k in 1..40 : k <= x :: <any i in 0..1 :: a[k] := i>> || x := 1",
        "<|| k in 1..40 :: <any i in 0..1 :: a[k] := i>> if x > 3",
    ] {
        assert_eq!(Run::new(&program(&format!("assign s: {statement}"))).statements(), ["s"]);
    }
}

#[test]
fn a_namesake_of_the_wrong_type_is_reported_at_the_refines() {
    has_one_error(
        "program spec0 declare d : array [0..2] of 0..1 end
         program c declare d : array [1..2] of 0..1 properties refines spec0 end",
        "but what it stands for is an `array [1..2] of 0..1` @spec0 @d @d",
    );
}
