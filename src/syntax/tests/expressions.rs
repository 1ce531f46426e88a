use super::outline::Outline;
use crate::base::source::FileId;
use crate::syntax::parse_expression;

#[track_caller]
fn outline(text: &str) -> String {
    parse_expression(text, FileId(0)).unwrap_or_else(|problems| panic!("{text}: {problems:?}")).outline()
}

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(outline(text), *expected, "{text}");
    }
}

#[test]
fn precedence() {
    check(&[
        ("a <=> b => c or d and not e = f", "(a Equivalent (b Implies (c Or (d And (Not (e Equal f))))))"),
        ("a => b => c", "(a Implies (b Implies c))"),
        ("not a and b", "((Not a) And b)"),
        ("a = not b and c", "((a Equal (Not b)) And c)"),
        ("0 <= i < N", "(0 LessOrEqual i Less N)"),
        ("(0 <= i) = p", "((0 LessOrEqual i) Equal p)"),
        ("a - b - c * d", "((a Subtract b) Subtract (c Multiply d))"),
        ("s ++ [x] in S", "((s Join [x]) In S)"),
        ("-7 div 2", "((Negate 7) Div 2)"),
        ("7 mod -2 * 3", "((7 Mod (Negate 2)) Multiply 3)"),
        ("-2^2", "(Negate (2 Power 2))"),
        ("2^3^2 / 4", "((2 Power (3 Power 2)) Divide 4)"),
        ("2^-j * 3", "((2 Power (Negate j)) Multiply 3)"),
        ("-station[2].q[i, j]^2", "(Negate (station[2].q[i, j] Power 2))"),
        ("a if p ~ b + 1 if q ~ c otherwise", "(a if p ~ (b Add 1) if q ~ c)"),
    ]);
}

#[test]
fn every_spelling_means_the_same() {
    let groups: &[&[&str]] = &[
        &["a and b", "a ∧ b", "a /\\ b", "a && b", "a AND b"],
        &["a or b", "a ∨ b", "a \\/ b", "a Or b"],
        &["not a", "¬a", "!a", "NOT a"],
        &["a => b", "a ⇒ b"],
        &["a <=> b", "a ≡ b", "a ⇔ b"],
        &["a = b", "a == b"],
        &["a != b", "a ≠ b", "a <> b", "a /= b"],
        &["a <= b", "a ≤ b"],
        &["a >= b", "a ≥ b", "a>=b"],
        &["a in b", "a ∈ b", "a IN b"],
        &["not a in b", "a ∉ b", "a not in b"],
        &["1 <= a <= N", "a in 1..N"],
        &["a - b", "a − b"],
        &["a * b", "a × b", "a · b"],
        &["a mod b", "a % b", "a Mod b"],
        &["union(a, intersect(b, c))", "a ∪ b ∩ c"],
        &["floor(a) + ceil(b)", "⌊a⌋ + ⌈b⌉"],
        &["[]", "∅", "<<>>", "<< >>", "[ ]", "⟨⟨⟩⟩"],
        &["[3, 5]", "<<3,5>>", "⟨⟨3, 5⟩⟩", "⟪3, 5⟫"],
        &["<forall i :: p>", "⟨∀ i :: p⟩", "<<and i :: p>>", "‹∧ i :: p›", "(FORALL i : : p)", "</\\i::p>"],
        &["<exists i : i in S :: p>", "⟨∃ i ∈ S :: p⟩", "(or i in S :: p)"],
        &["<+ i :: i>", "<sum i :: i>", "(∑ i :: i)"],
        &["abs(<+ i :: i>)", "abs(+ i :: i)"],
        &["a", "{ b { c } } a", "/* b */ a // c", "a -- b", "a --- b", "((a))"],
    ];
    for group in groups {
        for spelling in &group[1..] {
            assert_eq!(outline(spelling), outline(group[0]), "{spelling}");
        }
    }
}

#[test]
fn numbers_and_names() {
    check(&[
        ("[1e-3, 2.5E2, 1_000, 0.5, ∞]", "[0.001, 250.0, 1000, 0.5, inf]"),
        ("-9223372036854775808", "-9223372036854775808"),
        ("9223372036854775807", "9223372036854775807"),
        ("[τ, δ_1, x', x'', Q↑, größe, 数]", "[τ, δ_1, x', x'', Q↑, größe, 数]"),
        ("[count, min, set, last, all, in, type, empty]", "[count, min, set, last, all, in, type, empty]"),
        ("in in in", "(in In in)"),
        ("(count mod div)", "(count Mod div)"),
    ]);
    for too_large in ["9223372036854775808", "1 - 9223372036854775808", "-9223372036854775808^1", "1e999"] {
        assert!(parse_expression(too_large, FileId(0)).unwrap_err()[0].message.contains("too large"));
    }
}

#[test]
fn the_closing_rule() {
    check(&[
        ("<exists i :: i > -1>", "<Exists i :: (i Greater (Negate 1))>"),
        ("<+ i :: i> - 1", "(<Sum i :: i> Subtract 1)"),
        ("<+ i :: i>\n-1", "(<Sum i :: i> Subtract 1)"),
        ("<exists i : N > i :: a[i] > b>", "<Exists i : (N Greater i) :: (a[i] Greater b)>"),
        ("<exists i :: (a >\n b)>", "<Exists i :: (a Greater b)>"),
        ("⟨∃ i :: a >\n b⟩", "<Exists i :: (a Greater b)>"),
        ("<exists i :: a > <+ j :: j>>", "<Exists i :: (a Greater <Sum j :: j>)>"),
        ("<+ i :: i> > <+ j :: j>", "(<Sum i :: i> Greater <Sum j :: j>)"),
        ("<+ i :: i> < <+ j :: j>", "(<Sum i :: i> Less <Sum j :: j>)"),
        ("<+ i :: i> mod 2", "(<Sum i :: i> Mod 2)"),
        ("<+ i :: i> in S", "(<Sum i :: i> In S)"),
        ("<+ i :: i> not in S", "(Not (<Sum i :: i> In S))"),
        ("<exists i :: i > mod>", "<Exists i :: (i Greater mod)>"),
        ("<exists i :: i > type>", "<Exists i :: (i Greater type)>"),
        ("<count i :: p>>=1", "(<Count i :: p> GreaterOrEqual 1)"),
        ("<count i :: p>==1", "(<Count i :: p> Equal 1)"),
        ("<forall i :: p>=>q", "(<Forall i :: p> Implies q)"),
        ("<<1>>=s", "([1] Equal s)"),
    ]);
}

#[test]
fn doubled_brackets() {
    check(&[
        ("<<<<1>>, <<>>>>", "[[1], []]"),
        ("<<a > b, c>>", "[(a Greater b), c]"),
        ("<<<+ i :: i>, 2>>", "[<Sum i :: i>, 2]"),
        ("<<+ i :: <<+ j :: j>>>>", "<Sum i :: <Sum j :: j>>"),
        ("<sequence i :: <<i>>>", "<Sequence i :: [i]>"),
        ("x <<+ i :: i>", "(x Less <Sum i :: i>)"),
        ("<<count, min>>", "[count, min]"),
    ]);
}

#[test]
fn commas_in_a_range() {
    check(&[
        ("<+ i, t : p(i), t in S :: 1>", "<Sum i, t : (p(i) And (t In S)) :: 1>"),
        ("<+ i, j : i < j, j < N :: 1>", "<Sum i, j : ((i Less j) And (j Less N)) :: 1>"),
    ]);
    assert_eq!(
        outline("<+ i, j : 0 <= i, j < N and i != j :: 1>"),
        outline("<+ i, j : 0 <= i and 0 <= i < N and 0 <= j < N and (j < N and i != j) :: 1>")
    );
}

#[test]
fn a_span_covers_its_parentheses() {
    let text = " (τ + 1) * b ";
    let product = parse_expression(text, FileId(7)).unwrap();
    let mut spans = vec![product.span];
    product.kind.for_each_child(|child| spans.push(child.span));
    let covered: Vec<_> = spans.iter().map(|span| &text[span.start as usize..span.end as usize]).collect();
    assert_eq!(covered, ["(τ + 1) * b", "(τ + 1)", "b"]);
    assert_eq!(product.span.file, FileId(7));
}
