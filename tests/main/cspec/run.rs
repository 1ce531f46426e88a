//! The three algorithms, and the critical path.

use serde_json::json;
use unity_mc::Loader;

use super::{assert_near, bundled, on, run_in_every_way};
use crate::support::{TempProgram, project_path};

#[test]
fn the_server_of_mm1_is_busy_three_quarters_of_the_time() {
    let run = bundled("run", "mm1", "-D arrival_mean=4 -D service_mean=3 -D max_served=400000 --seed 1");
    assert_near(&run["state"]["server_utilization"], 0.75, 0.01);
    assert_eq!((&run["state"]["num_served"], &run["algorithm"]), (&json!(400_000), &json!("minimal")));
}

#[test]
fn machine_repair_has_its_closed_form() {
    let machines = 5;
    let uptime = 10.0;
    let repair = 2.0;
    let weights: Vec<f64> =
        (0..=machines).map(|k| (0..k).map(|j| f64::from(machines - j) * repair / uptime).product()).collect();
    let total: f64 = weights.iter().sum();
    let busy = 1.0 - 1.0 / total;
    let down = (0..).zip(&weights).map(|(k, w)| f64::from(k) * w / total).sum();
    let outputs = &bundled("run", "machine_repair", "-D max_repairs=200000 --seed 1")["outputs"];
    assert_near(&outputs["repairer_utilization"], busy, 0.01);
    assert_near(&outputs["mean_down"], down, 0.03);
    // Little's law.
    assert_near(&outputs["mean_downtime"], down / (busy / repair), 0.1);
}

#[test]
fn minimal_tests_as_few_conditions_for_many_cpus_as_for_few() {
    let run = |flags: &str| bundled("run", "cpus", &format!("--seed 1 {flags}"));
    let per_event = |run: &serde_json::Value| {
        run["conditions_evaluated"].as_f64().unwrap() / run["events"].as_f64().unwrap()
    };
    let few = run("-D N=10 -D max_jobs=200000");
    assert_near(&few["outputs"]["utilization"], 0.75, 0.01);
    assert_near(&few["outputs"]["mean_wait"], 9.0, 0.6);
    assert!(per_event(&few) <= 1.5 && per_event(&run("-D N=1000 -D max_jobs=20000")) <= 1.55);
    assert!(per_event(&run("-D N=1000 -D max_jobs=100 --algorithm scan")) > 1000.0);
}

#[test]
fn the_shipped_models_agree_under_every_algorithm_and_as_unity_programs() {
    for model in ["mm1", "machine_repair", "cpus"] {
        let text = std::fs::read_to_string(project_path(&format!("unity-programs/condition/{model}.cspec")))
            .unwrap();
        assert!(run_in_every_way(&text.replace("= 10000", "= 200"))["events"].as_u64() >= Some(400));
    }
}

#[test]
fn interfering_events_do_not_interleave() {
    for algorithm in ["scan", "minimal", "parallel"] {
        let run = bundled("run", "ambiguous", &format!("--algorithm {algorithm}"));
        assert_eq!(run["outputs"], json!({"first": "w", "second": "z"}));
    }
}

const BROADCAST: &str = "object Clock\n  tick : signal\n  round : integer
    object Cell[1..300]\n  seen : nonnegative integer\n  value : real
    initialization:\n  SET ALARM(tick, 1)
    {Tick}\nWHEN ALARM(tick):\n  round := round + 1\n  SET ALARM(tick, 1)
    {Work}\nFOR ALL i IN Cell :: Cell[i].seen < round:\n  Cell[i].seen := round
      Cell[i].value := Cell[i].value + <+ k : 1 <= k <= 50 :: negexp(i)>
    {End}\nround = 4:\n  STOP";

#[test]
#[ignore = "slow"]
fn independent_clusters_go_to_threads_and_give_the_same_result() {
    let run =
        |text: &str, flags: &[&str]| on(text, "run", &[&["--json", "--seed", "1"], flags].concat()).json();
    let threads = ["--algorithm", "parallel", "--threads", "3"];
    let alone = run(BROADCAST, &[]);
    let shared = run(BROADCAST, &threads);
    assert_eq!(
        (&shared["rounds_on_threads"], &shared["state"], &shared["steps"]),
        (&json!(4), &alone["state"], &json!(905))
    );
    let faulty = BROADCAST.replace("seen := round", "seen := round + 0 div (i - 200)");
    assert_eq!(run(&faulty, &threads)["error"], run(&faulty, &[])["error"]);
    assert_eq!(run(&faulty, &threads)["error"]["statement"], "Work[200]");
}

#[test]
fn the_critical_path_follows_the_longest_cascade_of_each_instant() {
    // Initialization ends at 1. At time 1, Fork ends at 2, three of Work at 3, and Join at 4; Aside, in the same
    // instant, ends at 2. At time 2, End ends at 5. That is 8 clusters.
    let text =
        "object O\n  fork, aside, finish : signal\n  todo[1..3], joined : boolean\n  done, other : integer
        initialization:\n  SET ALARM(fork, 1)\n  SET ALARM(aside, 1)\n  SET ALARM(finish, 2)
        {Fork}\nWHEN ALARM(fork):\n  FOR ALL i : 1 <= i <= 3 :: todo[i] := true
        {Work}\nFOR ALL i : 1 <= i <= 3 :: todo[i]:\n  todo[i] := false\n  done := done + 1
        {Join}\ndone = 3 AND NOT joined:\n  joined := true
        {Aside}\nWHEN ALARM(aside):\n  other := 1
        {End}\nWHEN ALARM(finish):\n  STOP";
    for algorithm in ["scan", "minimal", "parallel"] {
        let run = on(text, "run", &["--critical-path", "--json", "--algorithm", algorithm]).exits(0).json();
        assert_eq!(
            [&run["sequential_cost"], &run["critical_path"], &run["speedup"]],
            [&json!(8), &json!(5), &json!(1.6)]
        );
    }
    on(text, "run", &["--critical-path"])
        .stdout_has("Sequential cost 8, critical path 5, best possible speed-up 1.60.");
}

#[test]
fn a_unity_run_has_a_critical_path_too() {
    // Four counters take five steps each, side by side, and one step follows them all.
    let text = "program p declare a : array [1..4] of 0..5; done : boolean initially a = [0, 0, 0, 0]; done = false
        assign <[] i : 1 <= i <= 4 :: a[i] := a[i] + 1 if a[i] < 5> [] done := true if <forall i :: a[i] = 5> end";
    let run = TempProgram::new(text).run(&["--critical-path", "--json"]).exits(0).json();
    assert_eq!(
        [&run["sequential_cost"], &run["critical_path"], &run["speedup"]],
        [&json!(21), &json!(6), &json!(3.5)]
    );
    TempProgram::new(text).run(&["--algorithm", "scan"]).exits(2).stderr_has("is for a `.cspec` file");
}

pub const STALLING: &str = "initialization:\n  n := 0\n  SET ALARM(once, 1)\n{Once}\nWHEN ALARM(once):\n  n := 1\n{Finish}\nn = 2:\n  STOP";
pub const PING_PONG: &str = "initialization:\n  n := 0\n  SET ALARM(go, 2)\n{Go}\nWHEN ALARM(go):\n  n := 1
    {Ping}\nn = 1:\n  n := 2\n{Pong}\nn = 2:\n  n := 1\n{Finish}\nn = 3:\n  STOP";
pub const RINGING: &str = "initialization:\n  SET ALARM(a, 0)\n{Ring}\nWHEN ALARM(a):\n  SET ALARM(a, 0)";

#[test]
fn a_stall_and_an_endless_cascade_name_their_clusters() {
    let message = |text: &str, algorithm| {
        let run = on(text, "run", &["--json", "--algorithm", algorithm]).exits(1).json();
        run["error"]["message"].as_str().unwrap().to_owned()
    };
    for algorithm in ["scan", "minimal", "parallel"] {
        let expected = "no alarm is left before termination: nothing more is set for `Once`, and `Finish` has not stopped the model";
        assert_eq!(message(STALLING, algorithm), expected);
        assert_eq!(message(RINGING, algorithm), "the cascade at time 0.0 does not end: `Ring` keeps acting");
    }
    assert_eq!(
        message(PING_PONG, "minimal"),
        "the cascade at time 2.0 does not end: `Ping`, `Pong` keep acting"
    );
    let idle = "initialization:\n  n := 0\n  m := 1\n{Idle}\nn = 0:\n  m := 1";
    assert_eq!(message(idle, "minimal"), "the cascade at time 0.0 does not end: `Idle` keeps acting");
}

#[test]
fn the_flags_of_a_run_work_on_attributes() {
    let run =
        bundled("run", "machine_repair", "--seed 1 --until SIZE(waiting)=3 --show Repairer.down --monitor");
    assert_eq!((&run["outcome"], &run["state"]), (&json!("until"), &json!({"Repairer.down": 4})));
    assert_eq!(bundled("run", "mm1", "--steps 7")["steps"], 7);
}

#[test]
fn the_seed_of_a_run_replaces_that_of_the_loader() {
    let load = |seed| {
        Loader::new()
            .seed(seed)
            .define("max_repairs", 5)
            .load_file(project_path("unity-programs/condition/machine_repair.cspec"))
    };
    let time = |loaded, seed| {
        load(loaded).unwrap().run().seed(seed).start().unwrap().value("system_time").unwrap().as_real()
    };
    assert!(time(1, 2) == time(2, 2) && time(1, 1) != time(2, 2));
}

#[test]
#[ignore = "slow"]
fn an_endless_cascade_is_seen_though_its_alarms_pile_up_and_a_long_one_is_not() {
    let model = |action: &str| {
        format!(
            "object S\n waiting, count : integer\n done : time-based signal\ntransitions
             initialization:\n waiting := 1\n count := 0\n SET ALARM(done, 1)
             {{Begin}}\n waiting > 0:\n count := count + 1\n {action}
             WHEN ALARM(done):\n STOP"
        )
    };
    for (command, flags) in [("run", &[][..]), ("check", &[]), ("check", &["--depth", "20"])] {
        let output = on(&model("SET ALARM(done, 3)"), command, flags).exits(1);
        assert!((output.stdout + &output.stderr).contains("`Begin` keeps acting"), "{command} {flags:?}");
    }
    let run = on(&model("IF count = 20000 THEN waiting := 0"), "run", &["--json"]).exits(0).json();
    assert_eq!(run["state"]["count"], 20_000);
}

#[test]
fn slips_in_headings_are_named_and_reports_keep_to_what_was_written() {
    let text =
        std::fs::read_to_string(crate::support::project_path("unity-programs/condition/mm1.cspec")).unwrap();
    for (right, wrong, advice) in [
        ("object server", "objetc server", "did you mean `object`?"),
        ("WHEN ALARM(arrival):", "WHEN arrival:", "write `WHEN ALARM(arrival)`"),
        ("WHEN ALARM(arrival):", "WEHN ALARM(arrival):", "did you mean `WHEN ALARM(...)`?"),
        ("WHEN ALARM(arrival):", "WHEN ALARM(arrival)", "add a `:`"),
    ] {
        on(&text.replace(right, wrong), "run", &[]).exits(2).stderr_has(advice);
    }
    let check = on(&text, "check", &["-D", "max_served=2", "--coverage"]).exits(0).stdout_has("End Service");
    assert!(!check.stdout.contains("No Alarm Left"));
}
