//! Union, parameters, superposition and parts.

use super::*;
use crate::model::{Claim, ExprKind};

#[test]
fn a_union_shares_names_and_counts_each_program_once() {
    let mut run = Run::new(
        "program base declare x : 0..9 always next = x + STEP initially x = 0 assign step: x := next end
         program left const STEP = 2 declare x : 0..9 always next = x+STEP assign step: x := 0 end
         program both = base [] left
         program unused assign nonsense := 1 end
         program all_of_it = both [] base",
    );
    assert_eq!(run.statements(), ["base.step", "left.step"]);
    run.take(&["base.step"]).expect(&[("[x, next]", "[2, 4]")]);
}

const CELLS: &str = "
    program cell(source, sink, gain)
      const twice = 2 * gain
      declare moved : integer; log : array [1..twice] of boolean
      initially moved = 0
      assign move: source, sink, moved := 0, sink + gain * source, moved + 1 if source > 0
    end
    program wires declare z : array [0..3] of integer initially z = [1, 0, 0, 0] end
";

#[test]
fn parameters_stand_for_what_is_passed_and_variables_are_private() {
    let mut run = Run::new(&format!(
        "{CELLS} program line = <[] p : 1 <= p <= 3 :: stage: cell(z[p - 1], z[p], p)> [] wires"
    ));
    assert_eq!(run.statements(), ["stage[1].move", "stage[2].move", "stage[3].move"]);
    assert_eq!(run.lowered.model.variables[1].name, "stage[1].moved");
    run.take(&["stage[1].move", "stage[2].move"]).expect(&[
        ("z", "[0, 0, 2, 0]"),
        ("<sequence p : 1 <= p <= 3 :: stage[p].moved>", "[1, 1, 0]"),
        ("len(stage[3].log)", "6"),
        ("stage[4].moved", "error"),
        ("<sequence p : 1 <= p <= 3 :: enabled(stage[p].move)>", "[false, false, true]"),
    ]);
}

#[test]
fn instances_nest_and_are_named_after_their_programs_by_default() {
    let mut run = Run::new(&format!(
        "{CELLS} program pair(a, b, c) = cell(a, b, 2) [] cell(b, c, 3)
         program top = wires [] pair(z[0], z[1], z[2])"
    ));
    run.take(&["pair.cell.move", "pair.cell_2.move"]).expect(&[("[z[2], pair.cell_2.moved]", "[6, 1]")]);
}

#[test]
fn an_argument_is_read_where_it_was_written() {
    Run::new(
        "program adder(total, f) declare a : array [1..2] of integer; out : integer
           assign add: <|| i :: a[i] := total + i> || out := f(3) end
         program data declare a : array [1..3] of integer always square(i) = i * i initially a = [1, 2, 3] end
         program top = data [] adder(<+ i :: a[i]>, square)",
    )
    .take(&["adder.add"])
    .expect(&[("adder.a", "[7, 8]"), ("out", "9")]);
}

const COUNTERS: &str = "
    program counters declare n : array [1..2] of integer initially n = [0, 0]
      assign <[] i : 1 <= i <= 2 :: up: n[i] := n[i] + 1 if n[i] < i> end
";

#[test]
fn transforms_add_assignments_and_guards() {
    let mut run = Run::new(&format!(
        "{COUNTERS} program watched superposes counters
           declare tried, taken : array [1..2] of integer; second : integer; stop : boolean
           initially stop = false
           transform all if not stop [] up[k] || tried[k] := tried[k] + 1
             [] up[k] || taken[k] := taken[k] + 1 if enabled(up[k]) [] up[2] || second := second + 1
           assign halt: stop := not stop
         end"
    ));
    run.take(&["up[1]", "up[1]", "up[2]"])
        .expect(&[("[n, tried, taken]", "[[1, 1], [2, 1], [1, 1]]"), ("second", "1")]);
    run.expect(&[(
        "[enabled(up[1]), enabled(up[2]), enabled(up[3]), enabled(up)]",
        "[false, true, false, true]",
    )]);
    run.take(&["halt", "up[2]"]).expect(&[("[n, tried]", "[[1, 1], [2, 1]]"), ("enabled(up)", "false")]);
    run.take(&["halt", "up[2]"]).expect(&[("n", "[1, 2]")]);
}

#[test]
fn a_transform_can_bind_the_index_of_an_instance() {
    Run::new(&format!(
        "{CELLS} program top superposes wires [] <[] p : 1 <= p <= 3 :: stage: cell(z[p - 1], z[p], 1)>
           declare latest : integer
           transform stage[q].move || latest := 10 * q + stage[q].moved [] stage[3].move if false
         end"
    ))
    .take(&["stage[1].move", "stage[2].move", "stage[2].move", "stage[3].move"])
    .expect(&[("latest", "21"), ("z", "[0, 0, 1, 0]")]);
}

#[test]
fn two_superpositions_on_one_program_each_bring_their_statements() {
    let run = Run::new(&format!(
        "{COUNTERS} program a superposes counters transform all if n[1] = 0 end
         program b superposes counters transform all if n[2] = 0 end
         program both = a [] b  spec both properties one in a: true leads-to FP end"
    ));
    assert_eq!(run.statements(), ["a.up[1]", "a.up[2]", "b.up[1]", "b.up[2]"]);
    assert_eq!(
        (run.lowered.warnings.len(), &run.lowered.model.parts[1].families[..]),
        (1, &[true, false][..])
    );
}

#[test]
fn a_property_in_a_part_has_that_parts_fixed_point() {
    let run = Run::new(&format!(
        "{CELLS} program line = wires [] <[] p : 1 <= p <= 3 :: stage: cell(z[p - 1], z[p], p)>
         spec wires properties inherited: invariant false end
         spec line always resting = FP
           properties whole: invariant resting [] one in stage[2]: invariant resting [] each in cell: invariant resting
         end"
    ));
    let model = &run.lowered.model;
    let members: Vec<_> =
        model.properties.iter().map(|property| &model.parts[property.part].families[..]).collect();
    assert_eq!(members, [[true, true, true], [false, true, false], [true, true, true]]);
    for property in &model.properties {
        let Claim::Invariant(Expr { kind: ExprKind::Call(id, _), .. }) = property.claim else {
            panic!("not a call")
        };
        assert!(
            matches!(model.definitions[id].body.kind, ExprKind::FixedPoint(part) if part == property.part)
        );
    }
}
