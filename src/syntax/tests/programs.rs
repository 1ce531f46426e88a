use super::outline::{Outline, joined};
use super::parse;

/// Each case is the inside of a program, and its outline.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (sections, expected) in cases {
        let file =
            parse(&format!("program p {sections} end")).unwrap_or_else(|e| panic!("{sections}: {e:?}"));
        assert_eq!(file.units.outline(), format!("p(){expected}"), "{sections}");
    }
}

#[test]
fn constants() {
    check(&[
        ("const A", "const A"),
        ("const A, N = 3", "const A; N = 3"),
        ("const N, M = 3, K", "const N = 3; M = K"),
        ("const N = 3, M = 4, A", "const N = 3; M = 4; A"),
        ("const A\n B : sequence of real\n N : 1..9 = 2", "const A; B : Sequence Real; N : 1..9 = 2"),
        ("const A = [] [] B = [1]", "const A = []; B = [1]"),
        ("const N = 1 if BIG ~ 2 otherwise", "const N = (1 if BIG ~ 2)"),
    ]);
}

#[test]
fn types() {
    check(&[
        ("type id = 0..N-1; ids = set of id", "type id = 0..(N Subtract 1); ids = Set id"),
        ("type: r = record a, b : real\n c : (x, y) end", "type r = Record(a, b : Real; c : (x, y))"),
        ("declare x : (only), y : (N)..(N+1)", "declare x : (only); y : N..(N Add 1)"),
        ("declare A[N], x : real", "declare A : Array[Extent N] Real; x : Real"),
        ("declare A[0..N, id] : Boolean", "declare A : Array[0..N, Extent id] Boolean"),
        ("declare m : array [(a, b), -1..1] of id", "declare m : Array[(a, b), (Negate 1)..1] id"),
        ("declare s : sequence [2] of set of 1..3", "declare s : Sequence 2 Set 1..3"),
    ]);
}

#[test]
fn equations() {
    check(&[
        ("initially x, y = 1, 2, z = 3", "initially x, y := 1, 2; z := 3"),
        ("initially x := 1 || y ≔ 2 □ z = 3; w = 4;", "initially x := 1; y := 2; z := 3; w := 4"),
        ("initially i := j := 1", "initially i := 1; j := 1"),
        ("initially i := j := rand()", "initially i := j; j := rand()"),
        ("initially x = a\n -b\n y = c +\n d", "initially x := (a Subtract b); y := (c Add d)"),
        ("initially x = a\n <|| i :: d[i] = 0>", "initially x := a; <|| i :: d[i] := 0>"),
        ("initially x = a\n <<[] i :: d[i] = 0\n e = 1>>", "initially x := a; <|| i :: d[i] := 0 || e := 1>"),
        ("initially x = a\n (i : p :: d[i] := 0)", "initially x := a; <|| i : p :: d[i] := 0>"),
        ("initially x = a\n <i :: d[i] := 0>", "initially x := a; <|| i :: d[i] := 0>"),
        ("always up = a < b □ claim = at = 0", "always up := (a Less b); claim := (at Equal 0)"),
        ("always f(i) = 0 if p\n ~ 1 otherwise, g = 2", "always f(i) := 0 if p ~ 1; g := 2"),
        ("assume x > 0\n -1 < y\n (p)", "assume (x Greater 0); ((Negate 1) Less y); p"),
        ("assume p\n <forall i :: q>\n and r", "assume p; (<Forall i :: q> And r)"),
    ]);
}

#[test]
fn statements() {
    check(&[
        ("assign x, y := e, f if p ~ g, h if q || z := 1", "assign x, y := e, f if p ~ g, h if q || z := 1"),
        (
            "assign [] a := 1 ▯ b := 1 ⫿ c := 1 # d := 1 ‖ e := 1;",
            "assign a := 1; b := 1; c := 1; d := 1 || e := 1",
        ),
        ("assign s := [] [] t := []\n[] u := [] if p", "assign s := []; t := []; u := [] if p"),
        ("assign (q := 1) □ (go: s := 2 if p) □ ⟨S := 3⟩", "assign q := 1; go: s := 2 if p; S := 3"),
        ("assign go: (x := 1 || y := 2) || z := 3", "assign go: x := 1 || y := 2 || z := 3"),
        ("assign unfair go: <[] i :: x := i>", "assign <[] i :: unfair go: x := i>"),
        ("assign <[] i :: go[i]: x := i>", "assign <[] i :: go: x := i>"),
        (
            "assign <i :: x := i> [] y := 1 || <i :: x := i>",
            "assign <[] i :: x := i>; y := 1 || <|| i :: x := i>",
        ),
        ("assign <<|| i :: s := <<i>> >>", "assign <|| i :: s := [i]>"),
        ("assign <[] i :: <|| j :: x := 1 if a > b>>", "assign <[] i :: <|| j :: x := 1 if (a Greater b)>>"),
        ("assign <[] i :: x := y> properties a: stable p", "assign <[] i :: x := y> properties a: Stable p"),
        ("assign station[2].n := 0", "assign station[2].n := 0"),
    ]);
}

#[test]
fn transforms() {
    check(&[
        ("transform all if p [] step[i] || n := i", "transform All if p; step[i] || n := i"),
        ("transform station[2].serve if p || n := 1 if q", "transform station[2].serve if p || n := 1 if q"),
    ]);
}

#[test]
fn properties() {
    check(&[
        (
            "properties a: p --> q, b: p |-> q; c: p ↦ q",
            "properties a: p LeadsTo q; b: p LeadsTo q; c: p LeadsTo q",
        ),
        ("properties a: p Leads-To q\n b: p leads to q", "properties a: p LeadsTo q; b: p LeadsTo q"),
        ("properties a in s[2] expect fails: p co q", "properties a in s[2] fails: p Co q"),
        (
            "properties\n invariant p\n x in S until q",
            "properties line_2: Invariant p; line_3: (x In S) Until q",
        ),
        ("properties a: <forall i :: (∀ j :: (p unless q))>", "properties a: for i: for j: p Unless q"),
        (
            "properties a: <forall i :: p> and r ensures\n q",
            "properties a: (<Forall i :: p> And r) Ensures q",
        ),
        ("properties a: <exists i :: p> detects q", "properties a: <Exists i :: p> Detects q"),
        ("properties a: (x + 1) * 2 = y co q", "properties a: (((x Add 1) Multiply 2) Equal y) Co q"),
        ("properties a: constant -x\n b: transient(p)", "properties a: Constant (Negate x); b: Transient p"),
        (
            "properties a: reachable x < max\n b: stable p",
            "properties a: Reachable (x Less max); b: Stable p",
        ),
    ]);
}

#[test]
fn most_keywords_can_be_names() {
    check(&[
        (
            "declare type : (a, b)\n in, spec : set\n const : real",
            "declare type : (a, b); in, spec : set; const : Real",
        ),
        (
            "initially x = 1\n in = 2\n mod[0] = 3\n type = a",
            "initially x := 1; in := 2; mod[0] := 3; type := a",
        ),
        ("assign unfair := 1 [] unfair: all := type", "assign unfair := 1; unfair: all := type"),
        (
            "properties a: stable unless stable\n until: stable stable",
            "properties a: stable Unless stable; until: Stable stable",
        ),
    ]);
}

#[test]
fn files() {
    let text = "import \"a b.unity\"; CONST N = 1 Type t = real
        Program f(a, b): END f;
        program g = f [] (x: f(1, 2) [] h) [] <[] p : r :: s: f(p, p)>
        program h superposes f [] g end.
        spec g properties: a: stable p end {g}";
    let file = parse(text).unwrap();
    assert_eq!(file.imports[0].path, "a b.unity");
    assert_eq!((file.constants.outline(), file.types.outline()), ("N = 1".into(), "t = Real".into()));
    assert_eq!(
        joined(&file.units, "\n"),
        "f(a, b)\ng() = (f() [] (f(1, 2) as x [] h()) [] <[] p : r :: f(p, p) as s>)\nh() on (f() [] g())\n\
         spec g properties a: Stable p"
    );
}
