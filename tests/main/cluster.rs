//! Several processes on loopback. `cases` also runs every known answer on two, three and four.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Output, TempProgram};

/// A program with boxed values in its states and its quantified names, and a failure of every kind.
const MAIL: &str = "
program mail
  const MOST = 4
  declare queue : sequence of integer; seen : set of integer; lamp : boolean
  initially queue, seen = empty, empty
  assign
       <[] k : 1 <= k <= 3 :: unfair post: queue := append(queue, 100 * k) if len(queue) < MOST>
    [] read: queue, seen := tail(queue), union(seen, [head(queue)]) if queue != empty and lamp
    [] blink: lamp := not lamp
  properties
    short: invariant len(queue) <= MOST
    few: invariant len(seen) < 3
    grows: <forall s :: seen = s unless len(seen) > len(s)>
    still: constant queue
    all_seen: reachable len(seen) = 3 and queue = [300, 100]
    lit: not lamp ensures lamp
    drains: queue != empty ensures queue = empty
    starved: <forall q :: queue = q and q != empty leads-to queue != q>
    blinks: <forall k : 0 <= k <= MOST :: len(queue) = k leads-to lamp or len(queue) > k>
    never_rests: true leads-to FP
end";

/// A program whose search never ends.
pub const ENDLESS: &str = "
program endless
  declare x, y : integer
  initially x, y = 0, 0
  assign x := x + 1 [] y := y + 1
  properties early: reachable x = 1 [] positive: invariant x >= 0
end";

/// The parts of the JSON of a check that must not depend on threads, processes, compression or resuming.
pub fn comparable_fields(check: &Value) -> Value {
    let property = |property: &Value| {
        let steps = property["counterexample"]["steps"].as_array().map(Vec::len);
        let is_shortest = property["counterexample"]["loop_start"].is_null();
        json!([property["name"], property["verdict"], property["vacuous"], steps.filter(|_| is_shortest)])
    };
    let properties: Vec<_> = check["properties"].as_array().unwrap().iter().map(property).collect();
    json!([
        check["complete"],
        check["states"],
        check["transitions"],
        check["depth"],
        check["coverage"],
        properties
    ])
}

/// Writes a list of hosts with ports that were free a moment ago.
fn list_hosts(program: &TempProgram, count: usize) -> Vec<String> {
    let listeners: Vec<_> = (0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    std::fs::write(
        program.directory.path().join("hosts"),
        format!("# the cluster\r\n{}\n", hosts.join("\r\n")),
    )
    .unwrap();
    hosts
}

fn start(program: &TempProgram, process: usize, flags: &[&str]) -> Child {
    let mut command =
        program.command("check", &["--json", "--hosts", "hosts", "--process", &process.to_string()]);
    command.args(flags).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(child: Child) -> Output {
    let output = Output::from(child.wait_with_output().unwrap());
    assert!(!output.stderr.contains("panic") && !output.stderr.contains("timely"), "{}", output.stderr);
    output
}

#[test]
#[ignore = "slow"]
fn boxed_states_and_every_kind_of_property_give_the_local_result() {
    let program = TempProgram::new(MAIL);
    let whole = program.check(&["--json"]).exits(1).json();
    // Two lamps, every queue of at most four, and every subset of three.
    assert_eq!(whole["states"], 2 * (1 + 3 + 9 + 27 + 81) * 8);
    let verdicts: String = whole["properties"]
        .as_array()
        .unwrap()
        .iter()
        .map(|p| &p["verdict"].as_str().unwrap()[..1])
        .collect();
    assert_eq!(verdicts, "hfhfhhffhf");
    for bound in [
        &["--coverage"][..],
        &["--compress"],
        &["--depth", "6"],
        &["--within", "len(seen) < 2"],
        &["--max-states", "300"],
    ] {
        let flags = [bound, &["--json"]].concat();
        let local = program.check(&flags).exits(1).json();
        let spread = program.check(&[&flags[..], &["--processes", "3"]].concat()).exits(1).json();
        assert_eq!(comparable_fields(&spread), comparable_fields(&local), "{bound:?}");
        assert!(spread["bytes_sent"].as_u64().unwrap() > 0);
    }
}

#[test]
fn traces_give_the_very_same_report() {
    let program = TempProgram::new(MAIL);
    let flags = ["--traces", "40", "--steps", "60", "--seed", "5", "--coverage"];
    let spread = program.check(&[&flags[..], &["--processes", "3"]].concat()).exits(1);
    assert_eq!(spread.stdout, program.check(&flags).exits(1).stdout);
    // Without a seed, all take that of process 0.
    program.check(&["--traces", "4", "--property", "short", "--processes", "2"]).exits(0);
}

#[test]
#[ignore = "slow"]
fn only_process_0_prints_and_all_exit_alike_even_after_a_stranger_calls() {
    let program = TempProgram::new(MAIL);
    let hosts = list_hosts(&program, 3);
    let first = start(&program, 0, &[]);
    while TcpStream::connect(&hosts[0]).is_err() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let others = [2, 1].map(|process| start(&program, process, &[]));
    assert_eq!(finish(first).exits(1).json()["complete"], true);
    assert_eq!(others.map(|other| finish(other).exits(1).stdout), ["", ""]);
}

#[test]
fn a_difference_between_the_processes_is_named_by_both() {
    let differences: [(&[&str], &str); 4] = [
        (&["-D", "MOST=3"], "the constant `MOST`: 4 in process 0, 3 in process 1"),
        (&["--depth", "5"], "`--depth`: absent in process 0, 5 in process 1"),
        (&["--property", "short"], "`--property`"),
        (&["--engine", "interpreter"], "`--engine`"),
    ];
    let program = TempProgram::new(MAIL);
    for (flags, words) in differences {
        list_hosts(&program, 2);
        for child in [start(&program, 0, &[]), start(&program, 1, flags)] {
            assert_eq!(finish(child).exits(2).stderr_has(words).stdout, "");
        }
    }
    let edited = TempProgram::new(MAIL.replace("100 * k", "200 * k"));
    list_hosts(&program, 2);
    std::fs::copy(program.directory.path().join("hosts"), edited.directory.path().join("hosts")).unwrap();
    for child in [start(&program, 0, &[]), start(&edited, 1, &[])] {
        finish(child).exits(2).stderr_has("the text of the program");
    }
    list_hosts(&program, 2);
    let [good, bad] = [start(&program, 0, &[]), start(&program, 1, &["-D", "LEAST=1"])];
    finish(good).exits(2).stderr_has("process 1 refused its input");
    finish(bad).exits(2);
}

#[test]
fn a_missing_process_is_named_after_the_time_out() {
    let program = TempProgram::new(MAIL);
    let hosts = list_hosts(&program, 2);
    for (process, missing) in [(0, 1), (1, 0)] {
        let words = format!("process {missing} ({}) did not join within 0.2 s", hosts[missing]);
        assert_eq!(
            finish(start(&program, process, &["--connect-timeout", "0.2"]))
                .exits(3)
                .stderr_has(&words)
                .stdout,
            ""
        );
    }
}

#[test]
fn a_bad_list_of_hosts_is_bad_input() {
    let program = TempProgram::new(MAIL);
    let lists = [
        ("127.0.0.1:4000\n127.0.0.1\n", "hosts:2:1"),
        ("127.0.0.1:4000\n127.0.0.1:4000", "twice"),
        ("", "lists 0"),
    ];
    for (list, words) in lists {
        std::fs::write(program.directory.path().join("hosts"), list).unwrap();
        finish(start(&program, 0, &[])).exits(2).stderr_has(words);
    }
}

#[test]
fn a_lost_process_leaves_no_verdict() {
    for lost_process in [0, 2] {
        let program = TempProgram::new(ENDLESS);
        let flags = ["--checkpoint", "saved", "--threads", "1"];
        list_hosts(&program, 3);
        let mut children: Vec<_> = (0..3).map(|process| start(&program, process, &flags)).collect();
        crate::checkpoint::wait_for_states(&program, lost_process, 1000);
        let mut killed = children.remove(lost_process);
        killed.kill().and_then(|()| killed.wait()).unwrap();
        for survivor in children {
            let output = finish(survivor).exits(3).stderr_has("has gone");
            assert!(!output.stdout.contains("holds"), "{}", output.stdout);
        }
    }
}

#[test]
fn a_lost_process_leaves_the_counts_and_the_failures_of_the_finished_levels() {
    let program = TempProgram::new(ENDLESS.replace("early: reachable x = 1", "near: invariant x + y < 3"));
    list_hosts(&program, 2);
    let flags = ["--checkpoint", "saved", "--threads", "1"];
    let [survivor, mut killed] = [0, 1].map(|process| start(&program, process, &flags));
    crate::checkpoint::wait_for_states(&program, 1, 1000);
    killed.kill().and_then(|()| killed.wait()).unwrap();
    let check = finish(survivor).exits(1).stderr_has("has gone").json();
    // The points with x + y <= depth, and two steps from each of those with x + y < depth.
    let depth = check["depth"].as_u64().unwrap();
    let states = (depth + 1) * (depth + 2) / 2;
    let transitions = depth * (depth + 1);
    let properties = json!([["near", "fails", false, 4], ["positive", "bounded", false, null]]);
    assert_eq!(comparable_fields(&check), json!([false, states, transitions, depth, null, properties]));
    assert_eq!(check["ending"], "lost-peer");
}

#[test]
#[ignore = "slow"]
fn a_cluster_resumes_after_one_process_is_killed() {
    let program = TempProgram::new(crate::checkpoint::GRID);
    let flags = ["--checkpoint", "saved", "--threads", "1", "-D", "N=100"];
    let unbroken = program.check(&["--json", "-D", "N=100"]).exits(1).json();
    list_hosts(&program, 2);
    let [survivor, mut killed] = [0, 1].map(|process| start(&program, process, &flags));
    crate::checkpoint::wait_for_states(&program, 1, 0);
    killed.kill().and_then(|()| killed.wait()).unwrap();
    finish(survivor).exits(3);
    let resume =
        |processes| program.check(&[&flags[..], &["--json", "--resume", "--processes", processes]].concat());
    resume("1").exits(2).stderr_has("the number of processes: 2 then, 1 now");
    assert_eq!(comparable_fields(&resume("2").exits(1).json()), comparable_fields(&unbroken));
}

#[test]
fn a_cluster_resumes_with_compression_turned_on() {
    let program = TempProgram::new(ENDLESS);
    let check = |flags: &[&str]| {
        let common = ["--json", "--depth", "30", "--processes", "2", "--checkpoint", "saved"];
        program.check(&[&common, flags].concat())
    };
    check(&["--max-states", "200"]).exits(3);
    // The points with x + y <= 30.
    assert_eq!(check(&["--resume", "--compress"]).exits(0).json()["states"], 31 * 32 / 2);
}

#[test]
fn a_run_time_error_in_one_instance_is_met_though_another_fails() {
    let program = TempProgram::new(
        "program p declare x : 0..3 initially x = 0 assign x := x + 1 if x < 2
           properties late: <forall k : 0 <= k <= 1 :: x = 0 leads-to 1 div (k * x - 1 + 3 * (1 - k)) = 7>
         end",
    );
    for flags in [&["--json"][..], &["--json", "--processes", "2"]] {
        assert_eq!(program.check(flags).exits(1).json()["ending"], "error");
    }
}
