//! The message sequence chart of `--report`. Each program has one execution, so its chart follows from its text.

use crate::browser::Browser;
use crate::support::{LOCK, TempProgram};

/// The texts between each `open` and the next `close`.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    text.split(open).skip(1).map(|rest| rest.split_once(close).unwrap().0).collect()
}

fn checked(text: &str) -> TempProgram {
    let program = TempProgram::new(text);
    program.check(&["--report", "r.html"]).exits(1);
    program
}

/// The heading of each lifeline of a page, and for each arrow its kind, the steps at its ends, and its value and place.
fn chart(page: &str) -> (Vec<&str>, Vec<String>) {
    let arrow = |markup: &str| {
        let kind = markup.split('"').next().unwrap();
        let steps = between(markup, "data-steps=\"", "\"")[0];
        format!("{kind} {steps}: {}", between(markup, "<title>", "<")[0])
    };
    let arrows = between(page, "<g class=\"message ", "</g>");
    (between(page, "<g class=\"middle\"><title>", "<"), arrows.into_iter().map(arrow).collect())
}

#[track_caller]
fn assert_chart(text: &str, processes: &[&str], arrows: &[&str]) {
    let page = checked(text).read("r.html");
    let (drawn_processes, drawn_arrows) = chart(&page);
    assert_eq!(drawn_processes, processes);
    assert_eq!(drawn_arrows, arrows);
}

/// A number goes round a ring, and grows by one at each process.
const RING: &str = "program ring
  declare wire : array [0..2] of sequence of integer; seen : array [0..2] of integer; log : array [0..2] of set of integer
  initially wire, seen, log = [[1], empty, empty], [0, 0, 0], [empty, empty, empty]
  assign <[] p : 0 <= p <= 2 :: pass: wire[p], wire[(p + 1) mod 3], seen[p], log[p]
    := empty, [head(wire[p]) + 1], head(wire[p]), [head(wire[p])] if wire[p] != empty>
  properties early: invariant seen[2] < 3
end";

#[test]
fn the_instances_of_a_family_are_processes_and_their_own_sets_are_no_channels() {
    let arrows = [
        "received 1: 1 in wire[0]",
        "received 1 2: 2 in wire[1]",
        "received 2 3: 3 in wire[2]",
        "in-flight 3 3: 4 in wire[0]",
    ];
    assert_chart(RING, &["p = 0: pass", "p = 1: pass", "p = 2: pass"], &arrows);
}

#[test]
fn a_guard_receives_a_message_that_stays_and_a_coordinator_is_one_process() {
    let text = "program vote
      declare net : set of 0..2; ready : array [1..2] of boolean; heard : array [1..2] of boolean; asked, done : boolean
      initially net, ready, heard, asked, done = empty, [false, false], [false, false], false, false
      assign ask: net, asked := [0], true if not asked
          [] close: done := true if asked and <forall r :: heard[r]>
          [] <[] r : 1 <= r <= 2 :: answer: net, ready[r] := union(net, [r]), true if 0 in net and (r = 1 or len(net) = 2)
                                 [] hear: heard[r] := true if r in net and len(net) = 3 and (r = 1 or heard[1])>
      properties open: invariant not done
    end";
    let arrows = ["read 1 2: 0 in net", "read 1 3: 0 in net", "read 2 4: 1 in net", "read 3 5: 2 in net"];
    assert_chart(text, &["ask: ask, close, hear", "r = 1: answer", "r = 2: answer"], &arrows);
}

#[test]
fn instances_of_templates_and_united_programs_are_named() {
    let text = "program relay(input, output)
        declare n : integer initially n = 0
        assign move: input, output, n := tail(input), append(output, head(input)), n + 1 if input != empty
      end
      program source
        declare wire : array [1..3] of sequence of integer; sent : boolean
        initially wire, sent = [empty, empty, empty], false
        assign send: wire[1], sent := [7], true if not sent
      end
      program line = source [] <[] p : 1 <= p <= 2 :: unit: relay(wire[p], wire[p + 1])>
      spec line properties early: invariant wire[3] = empty end";
    let arrows = ["received 1 2: 7 in wire[1]", "received 2 3: 7 in wire[2]", "in-flight 3 3: 7 in wire[3]"];
    assert_chart(text, &["source: send", "unit[1]: move", "unit[2]: move"], &arrows);
}

#[test]
fn a_loss_ends_nowhere_and_equal_messages_keep_their_order() {
    let text = "program lossy
      declare q : sequence of 0..1; sent, got : 0..3
      initially q, sent, got = empty, 0, 0
      assign send: q, sent := append(q, 1), sent + 1 if sent < 3 and len(q) = sent
          [] unfair lose: q := tail(q) if len(q) = 3
          [] take: q, got := tail(q), 1 if len(q) = 2
      properties both: invariant not (got = 1 and sent = 3)
    end";
    let arrows = ["in-flight 3 3: 1 in q", "lost 1 4: 1 in q", "received 2 5: 1 in q"];
    assert_chart(text, &["send: send", "take: take"], &arrows);
}

#[test]
fn a_chosen_message_says_which_process_takes_the_step() {
    let text = "type letter = (Ping(to : 1..3), Stale(to : 1..3))
    program post
      declare net : set of letter; got : array [1..3] of boolean
      initially net, got = empty, [false, false, false]
      assign <[] i in 1..3 :: start: net, got[i] := [Ping(3)], true if i = 1 and not got[i]>
          [] handle: <any m in net :: net := [Stale(2)] if m is Ping ~ empty otherwise || got[m.to] := true if m is Ping>
      properties busy: invariant got[3] => net != empty
    end";
    let processes = ["i = 1: start, handle", "i = 2: start, handle", "i = 3: start, handle"];
    assert_chart(text, &processes, &["received 1 2: Ping(3) in net", "received 2 3: Stale(2) in net"]);
}

#[test]
fn a_choice_and_a_quorum_receive_messages_that_stay() {
    let text = "type letter = (Ask, Yes(from : 1..2))
    program poll
      declare net : set of letter; said : array [1..2] of boolean; phase : 0..2
      always answers = <set m : m in net and m is Yes :: m>
      initially net, said, phase = empty, [false, false], 0
      assign ask: net, phase := [Ask], 1 if phase = 0
          [] close: phase := 2 if phase = 1 and <forall a in 1..2 :: <exists m in answers :: m.from = a> >
          [] <[] a in 1..2 :: answer: <any m in net ::
               net, said[a] := union(net, [Yes(a)]), true if m is Ask and len(net) = a> >
      properties open: invariant phase < 2
    end";
    let arrows = [
        "read 1 2: Ask in net",
        "read 1 3: Ask in net",
        "read 2 4: Yes(1) in net",
        "read 3 4: Yes(2) in net",
    ];
    assert_chart(text, &["ask: ask, close", "a = 1: answer", "a = 2: answer"], &arrows);
}

#[test]
fn there_is_no_chart_without_traffic_between_processes() {
    let one_process =
        "program p declare stack : sequence of integer; n : integer initially stack, n = empty, 0
      assign push: stack, n := [n], n + 1 if stack = empty [] pop: stack, n := empty, n + 1 if stack != empty
      properties early: invariant n < 4 end";
    for text in [LOCK, one_process] {
        assert!(!checked(text).read("r.html").contains("class=\"messages\""));
    }
}

#[test]
fn a_chart_has_the_last_steps_of_a_long_trace_and_the_first_of_a_run() {
    let page = checked(&RING.replace("< 3\n", "< 300\n")).read("r.html");
    assert!(page.contains("It has only the last 200 steps."));
    assert_eq!(chart(&page).1[..2], ["received 101: 101 in wire[1]", "received 101 102: 102 in wire[2]"]);

    let program = TempProgram::new(RING);
    program.run(&["--steps", "500", "--report", "r.html"]).exits(0);
    let page = program.read("r.html");
    assert!(page.contains("Messages in the first 100 steps"));
    assert_eq!(chart(&page).1.last().unwrap(), "in-flight 100 100: 101 in wire[1]");
}

#[test]
fn a_chart_has_the_last_steps_in_which_few_enough_processes_act() {
    let text = "program line declare wire : array [0..40] of set of 0..0; got : array [0..39] of boolean
      initially <|| p :: wire[p] = [0] if p = 0 ~ empty otherwise> || <|| p :: got[p] = false>
      assign <[] p : 0 <= p < 40 :: pass: wire[p], wire[p + 1], got[p] := empty, [0], true if wire[p] != empty>
      properties early: invariant not got[39] end";
    let expected: Vec<_> = (24..40).map(|p| format!("p = {p}: pass")).collect();
    assert_eq!(chart(&checked(text).read("r.html")).0, expected);
}

#[test]
#[ignore = "needs Chromium"]
fn the_chart_and_the_marks_follow_the_stepper() {
    let program = checked(RING);
    let mut browser = Browser::open(&program.directory.path().join("r.html"));
    (0..2).for_each(|_| browser.press("ArrowRight"));
    assert_eq!(browser.texts(".event.now text"), ["2", "pass[1]"]);
    assert_eq!(browser.texts(".message.now title"), ["2 in wire[1]", "3 in wire[2]"]);
    assert_eq!(browser.texts(".changed:first-child mark"), ["3"]);
    assert_eq!(browser.texts(".changed:first-child del"), [" 2"]);
    browser.evaluate(
        "document.querySelector('.event .back').dispatchEvent(new Event('click', {bubbles: true}))",
    );
    assert_eq!(browser.texts("[aria-selected=true] .count"), ["1"]);
    browser.is_quiet();
}
