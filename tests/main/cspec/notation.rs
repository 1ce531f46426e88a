//! What a `.cspec` file can say, and what is said about its mistakes.

use serde_json::json;

use super::{assert_near, on, run_in_every_way};
use crate::support::{Output, TempProgram, project_path, unity_in};

/// The transitions of `mm1.cspec`, which are Figure 2.
pub fn figure_2() -> String {
    let text = std::fs::read_to_string(project_path("unity-programs/condition/mm1.cspec")).unwrap();
    text[text.find("{Initialization}").unwrap()..].to_owned()
}

/// A model that takes some actions at time 1, and stops.
fn acting(attributes: &str, actions: &str) -> String {
    format!(
        "object O\n  go : signal\n  {attributes}\ninitialization:\n  SET ALARM(go, 1)\n{{Go}}\nWHEN ALARM(go):\n  {actions}\n  STOP\n"
    )
}

#[test]
fn figure_2_runs_alone_with_inputs_from_flags_or_data() {
    let flags =
        ["-D", "arrival_mean=4", "-D", "service_mean=3", "-D", "max_served=50", "--seed", "3", "--json"];
    let alone = on(&figure_2(), "run", &flags).exits(0).json();
    let whole = super::bundled("run", "mm1", "-D max_served=50 --seed 3");
    assert_eq!((&alone["time"], &alone["state"]["num_served"]), (&whole["time"], &json!(50)));
    let data = r#"{"arrival_mean": 4, "service_mean": 3.0, "max_served": 50}"#;
    let saved = TempProgram::new("").with("m.cspec", figure_2()).with("in.json", data);
    let arguments = ["run", "m.cspec", "--data", "in.json", "--seed", "3", "--json"];
    assert_eq!(Output::of(unity_in(&saved.directory).args(arguments)).exits(0).json()["time"], whole["time"]);
    on(&figure_2(), "run", &[])
        .exits(2)
        .stderr_has("the input `service_mean` has no value")
        .stderr_has("m.cspec:3:");
}

#[test]
fn the_layout_of_table_1_and_figure_1_is_accepted() {
    let heading = "model queue\nObject specification\nEnvironment\n  arrival_mean positive real\n  service_mean positive real\n  \
        system_time real\n  arrival time-based signal\nserver:\n  server_status enumerated {idle, busy}\n  \
        queue_size, num_served, max_served nonnegative integer\n  end_of_service time-based signal\n\
        Input attributes:\n  arrival_mean - positive real = 4\n  service_mean - positive real = 3\n  max_served - positive integer = 9\n\
        Output attribute:\n  server_utilization - positive real\nReport specification:\n  server_utilization = time average of server.server_status = busy\n";
    let run = run_in_every_way(&format!("{heading}{}", figure_2()));
    assert_eq!((&run["program"], &run["state"]["num_served"]), (&json!("queue"), &json!(9)));
}

#[test]
fn each_action_sees_those_before_it() {
    let attributes = "x, y, k, n, sum : integer\n  a[1..4], b[1..4] : integer\n  q : set of integer\nfunction twice() = 2 * x";
    let actions = "x := 3\n  y := twice() + x\n  x, y := y, x\n  k := y - 1\n  a[k] := 7\n  a[2] := a[2] + 1\n  b := a\n  \
        IF x > 5 THEN x := 0 ELSE x := 100\n  IF x = 1 THEN\n    n := 1\n  ELSE IF x = 0 THEN\n    n := 2\n  ELSE\n    n := 3\n  END IF\n  \
        FOR ALL i : 1 <= i <= 40 ::\n    IF i mod n = 0 THEN sum := sum + i\n  FOR i := 1 TO 3 DO INSERT(i * n, q)\n  q[2] := 9";
    let state = &run_in_every_way(&acting(attributes, actions))["state"];
    let expected = json!({"x": 0, "y": 3, "k": 2, "n": 2, "sum": 420, "a": [0, 8, 0, 0], "b": [0, 8, 0, 0], "q": [2, 9, 6]});
    expected.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&state[name], value, "{name}"));
}

#[test]
fn sets_keep_their_members_in_order() {
    let actions = "INSERT(5, q)\n  INSERT(q, 6); INSERT 7 INTO q\n  INSERT(8, q)\n  first := REMOVE(q)\n  REMOVE(7, q)\n  \
        found := FIND(x IN q, x > 6)\n  ok := MEMBER(6, q) AND NOT MEMBER(7, q) AND NOT EMPTY(q) AND SIZE(q) = 2";
    let run =
        run_in_every_way(&acting("q : set of integer\n  first, found : integer\n  ok : boolean", actions));
    assert_eq!(run["outputs"], json!({"q": [6, 8], "first": 5, "found": 8, "ok": true, "system_time": 1.0}));
}

#[test]
fn alarms_queue_up_are_cancelled_and_can_be_awaited_in_every_way() {
    let run = run_in_every_way(
        "object O\n  bell, never, delay, open, close : time-based signal\n  is_open : boolean\n  seen[1..2] : integer
         initialization:\n  SET ALARM(bell, 3)\n  SET ALARM(bell, 1)\n  SET ALARM(bell, 6)\n  SET ALARM(never, 4)\n  SET ALARM(never, 4.5)
           SET ALARM(delay, 2)\n  SET ALARM(open, 5)\n  SET ALARM(close, 9)
         {Closed Bell}\nWHEN ALARM(bell) AND NOT is_open:\n  OUTPUT(is_open)\n  CANCEL(never)
         {Any Bell}\nFOR ALL i : 1 <= i <= 2 :: WHEN ALARM(bell):\n  seen[i] := seen[i] + i
         {Never}\nWHEN ALARM(never):\n  OUTPUT(0)
         {Open}\nWHEN ALARM(open):\n  is_open := true
         {Late}\nAFTER ALARM(delay) AND is_open:\n  OUTPUT(seen)
         {End}\nWHEN ALARM(close) OR seen[1] > 99:\n  STOP",
    );
    let entry = |time, cluster, values| json!({"time": time, "cluster": cluster, "values": values});
    let closed = |time| entry(time, "Closed Bell", json!({"is_open": false}));
    assert_eq!(run["log"], json!([closed(1.0), closed(3.0), entry(5.0, "Late", json!({"seen": [2, 4]}))]));
    assert_eq!((&run["time"], &run["state"]["seen"]), (&json!(9.0), &json!([3, 6])));
}

#[test]
fn objects_come_and_go_and_the_report_follows_them() {
    // Jobs come at 0, 2, 4, ... and stay for 3, so two places are enough, and job 5 is still there at 9.5.
    let run = run_in_every_way(
        "object Job[1..2]\n  born : real\n  visits : integer\n  is_new : boolean = true\n  leave, timeout : signal
         object Shop\n  arrive, close : signal\n  j, inside : integer\n  stay : real
         report\n  arrivals = count of Arrive\n  left = count(Leave)\n  mean_stay = mean of stay\n  most = max of inside
           total_age = sum of system_time - Job[i].born at Leave\n  crowd = time-weighted mean of inside\n  rate = arrivals / system_time
         initialization:\n  SET ALARM(arrive, 0)\n  SET ALARM(close, 9.5)
         {Arrive}\nWHEN ALARM(arrive):\n  j := CREATE(Job)\n  Job[j].born := system_time\n  inside := inside + 1
           SET ALARM(Job[j].leave, 3)\n  SET ALARM(Job[j].timeout, 3.5)\n  SET ALARM(arrive, 2)
         {Greet}\nFOR ALL i IN Job :: Job[i].is_new:\n  Job[i].is_new := false\n  Job[i].visits := Job[i].visits + 1
         {Leave}\nFOR ALL i :: WHEN ALARM(Job[i].leave):\n  stay := system_time - Job[i].born\n  inside := inside - Job[i].visits\n  DESTROY(Job[i])
         {Timeout}\nFOR ALL i :: WHEN ALARM(Job[i].timeout):\n  inside := 100
         {Close}\nWHEN ALARM(close):\n  STOP",
    );
    let expected = json!({
        "arrivals": 5, "left": 4, "mean_stay": 3.0, "most": 2.0, "total_age": 12.0, "crowd": 13.5 / 9.5, "rate": 5.0 / 9.5
    });
    assert_eq!(run["outputs"], expected);
}

#[test]
fn variates_have_their_means_and_follow_the_seed() {
    let draws = [
        "negexp(3)",
        "uniform(2, 6)",
        "random()",
        "randint(1, 6)",
        "normal(5, 2)",
        "erlang(3, 2)",
        "lag(4)",
        "(normal(0, 2))^2",
    ];
    let lines = |line: &dyn Fn(usize, &str) -> String| {
        draws.iter().enumerate().map(|(i, draw)| line(i, draw)).collect::<String>()
    };
    let text = format!(
        "inputs\n  left = 20000\nobject O\n  tick : signal\n  x[0..7] : real\nfunction lag(m) = 1 + negexp(m)\nreport\n{}\
         initialization:\n  SET ALARM(tick, 0)\nWHEN ALARM(tick):\n  left := left - 1\n{}  SET ALARM(tick, 1)\nleft = 0:\n  STOP",
        lines(&|i, _| format!("  m{i} = time-weighted mean of x[{i}]\n")),
        lines(&|i, draw| format!("  x[{i}] := {draw}\n")),
    );
    let outputs = |seed| on(&text, "run", &["--json", "--seed", seed]).exits(0).json()["outputs"].take();
    let first = outputs("1");
    for (i, mean) in [3.0, 4.0, 0.5, 3.5, 5.0, 2.0, 5.0, 4.0].into_iter().enumerate() {
        assert_near(&first[format!("m{i}")], mean, mean / 25.0);
    }
    assert!(first == outputs("1") && first != outputs("2"));
}

#[test]
fn a_mistake_is_named_at_its_place() {
    let mistakes = [
        ("cuont := 1", "did you mean `count`?"),
        ("count := true", "expected an integer"),
        ("count = 1", "assign with `:=`"),
        ("SET ALRM(go, 1)", "did you mean `SET ALARM`?"),
        ("SET ALARM(og, 1)", "there is no signal called `og`"),
        ("SET ALARM(count, 1)", "is not a time-based signal"),
        ("SET ALARM(go)", "write `SET ALARM(signal, delay)`"),
        ("go := 1", "use `SET ALARM` or `CANCEL`"),
        ("system_time := 1", "which is the clock"),
        ("count := negxp(1)", "did you mean `negexp`?"),
        ("count := O.nothing", "`O` has no attribute `nothing`"),
        ("CREATE(Nobody)", "there is no object called `Nobody`"),
        ("FOR ALL i : 1 <= i <= count :: count := i", "needs a constant range"),
        ("FOR ALL i : 1 <= i <= 10^5 :: count := i", "limit of 4096 passes"),
    ];
    for (action, words) in mistakes {
        on(&acting("count : integer", action), "run", &[])
            .exits(2)
            .stderr_has(words)
            .stderr_has("m.cspec:8:");
    }
    on("", "run", &[]).exits(2).stderr_has("no initialization");
    on("initialization:\n  x := 1\nrandom() < 0.5:\n  STOP", "run", &[])
        .exits(2)
        .stderr_has("only in an action");
    let inputs = ["-D", "arrival_mean=0"];
    let mm1 = std::fs::read_to_string(project_path("unity-programs/condition/mm1.cspec")).unwrap();
    on(&mm1, "run", &inputs).exits(2).stderr_has("the input `arrival_mean` must be positive");
}

#[test]
fn a_run_time_error_names_its_cluster_and_place() {
    let errors = [
        ("n := n - 1", "-1 is less than 0"),
        ("SET ALARM(go, n - 1)", "the delay of this alarm is negative"),
        ("REMOVE(n, q)", "is not in the set"),
        ("n := FIND(x IN q, x > 0)", "finds no such member"),
    ];
    for (action, words) in errors {
        let error = &on(&acting("n : nonnegative integer; q : set of integer", action), "run", &["--json"])
            .exits(1)
            .json()["error"];
        assert!(error["message"].as_str().unwrap().contains(words), "{error}");
        assert_eq!((&error["statement"], &error["line"]), (&json!("Go"), &json!(8)));
    }
}

/// Loads bundled models with one word left out, for every `stride`th word.
fn load_damaged_models(stride: usize) {
    let mut refused = 0;
    for model in ["machine_repair", "cpus", "ambiguous"] {
        let text = std::fs::read_to_string(project_path(&format!("unity-programs/condition/{model}.cspec")))
            .unwrap();
        let words: Vec<_> =
            text[text.find("\n\n").unwrap()..].split_inclusive([' ', '\n', '(', '[', '.']).collect();
        for gone in (0..words.len()).filter(|&at| !words[at].trim().is_empty()).step_by(stride) {
            let damaged = [&words[..gone], &words[gone + 1..]].concat().concat();
            refused += usize::from(unity_mc::Loader::new().load_text("m.cspec", &damaged).is_err());
        }
    }
    assert!(refused > 200 / stride, "{refused}");
}

#[test]
fn a_sample_of_damaged_models_are_refused_or_loaded_but_never_panic() {
    load_damaged_models(20);
}

#[test]
#[ignore = "slow"]
fn damaged_models_are_refused_or_loaded_but_never_panic() {
    load_damaged_models(1);
}
