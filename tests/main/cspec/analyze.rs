//! `unity analyze`.

use serde_json::{Value, json};

use super::notation::figure_2;
use super::{bundled, on};
use crate::support::{Output, TempProgram, project_path, unity_at_root};

fn arcs(graph: &Value) -> Vec<String> {
    let arc = |arc: &Value| {
        let name = |end: &str| arc[end].as_str().unwrap().to_owned();
        format!("{} {} {}", name("from"), if arc["timed"] == true { "~>" } else { "->" }, name("to"))
    };
    let mut all: Vec<_> = graph.as_array().unwrap().iter().map(arc).collect();
    all.sort();
    all
}

/// Each diagnosis that finds something, with what it is about.
fn faults(analysis: &Value) -> Vec<String> {
    let all = analysis["diagnoses"].as_object().unwrap().iter();
    all.flat_map(|(name, faults)| {
        faults
            .as_array()
            .unwrap()
            .iter()
            .map(move |it| format!("{name}: {}", it["subject"].as_str().unwrap()))
    })
    .collect()
}

fn analyzed(text: &str) -> Value {
    on(text, "analyze", &["--json"]).exits(0).json()
}

#[test]
fn mm1_has_the_graph_of_figure_5() {
    let mut figure_5 = vec![
        "Arrival -> Begin Service",
        "Arrival ~> Arrival",
        "Begin Service ~> End Service",
        "End Service -> Begin Service",
        "End Service -> Termination",
        "Initialization ~> Arrival",
    ];
    let analysis = bundled("analyze", "mm1", "");
    assert_eq!(arcs(&analysis["simplified_acig"]), figure_5);
    // With no type to say that it is positive, `max_served` may be 0.
    figure_5.insert(5, "Initialization -> Termination");
    assert_eq!(arcs(&analyzed(&figure_2())["simplified_acig"]), figure_5);
    figure_5.extend(["Begin Service -> Begin Service", "Initialization -> Begin Service"]);
    figure_5.sort_unstable();
    assert_eq!(arcs(&analysis["acig"]), figure_5);
}

#[test]
fn mm1_has_its_attributes_events_and_decompositions() {
    let analysis = bundled("analyze", "mm1", "");
    let begin = &analysis["clusters"][2];
    assert_eq!(begin["control"], json!(["server_status", "queue_size"]));
    assert_eq!(begin["input"], json!(["service_mean", "queue_size"]));
    assert_eq!(begin["output"], json!(["server_status", "queue_size", "end_of_service"]));
    assert_eq!(
        analysis["attributes"][0],
        json!({"name": "arrival_mean", "object": "Environment", "classes": ["input", "output", "model input"]})
    );
    assert_eq!(
        analysis["event_clusters"]["End Service"],
        json!(["End Service", "Begin Service", "Termination"])
    );
    assert_eq!(
        analysis["precedence"],
        json!([["Initialization"], ["Arrival"], ["Begin Service", "End Service"], ["Termination"]])
    );
    let parts = &analysis["decompositions"];
    assert_eq!(parts["object"]["Environment"], json!(["Initialization", "Arrival"]));
    assert_eq!(parts["activity_scanning"]["Begin Service"], json!(["Begin Service", "End Service"]));
    assert_eq!(parts["process_interaction"]["server"].as_array().unwrap().len(), 5);
    assert_eq!(
        parts["cutset"],
        json!({"parts": [["Arrival", "Begin Service", "End Service"], ["Termination"]], "arcs": 1})
    );
    let acim = json!([[0, 1, 1, 1, 1], [0, 1, 1, 0, 0], [0, 1, 1, 1, 0], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0]]);
    assert_eq!(
        (&analysis["matrices"]["acim"], &analysis["action_cluster_cohesion"]),
        (&acim, &json!(9.0 / 20.0))
    );
    assert_eq!((&analysis["complexity"], &analysis["state_ambiguity"]), (&json!(6 - 5 + 2), &json!([])));
    assert_eq!(analysis["time_ambiguity"][0]["clusters"], json!(["Arrival", "End Service"]));
}

#[test]
fn each_diagnosis_finds_its_fault_and_only_there() {
    for model in ["mm1", "machine_repair", "cpus"] {
        assert_eq!(faults(&bundled("analyze", model, "")), [""; 0], "{model}");
    }
    let mm1 = std::fs::read_to_string(project_path("unity-programs/condition/mm1.cspec")).unwrap();
    let mm1 = mm1.replace("object server\n", "object server\n    spare : integer = 0\n    bell : signal\n");
    let cases = [
        ("num_served + 1", "num_served + 1\n    spare := spare + 1", "attribute_utilization: spare"),
        ("    queue_size := 0\n", "", "attribute_initialization: queue_size"),
        (
            "    queue_size := queue_size - 1\n    server_status := busy\n",
            "",
            "action_cluster_completeness: Begin Service",
        ),
        ("    STOP\n", "    num_served := 0\n", "action_cluster_completeness: m"),
        ("    queue_size := 0", "    queue_size := -1", "attribute_consistency: queue_size"),
        ("    CREATE(server)", "    SET ALARM(bell, 1)", "attribute_consistency: bell"),
        (
            "{Termination}",
            "{Lone}\nWHEN ALARM(bell):\n    SET ALARM(bell, 1)\n{Termination}",
            "connectedness: Lone",
        ),
        ("    SET ALARM(end_of_service, negexp(service_mean))\n", "", "accessibility: End Service"),
        (
            "{Termination}",
            "{Sink}\nspare < num_served:\n    spare := num_served\n{Termination}",
            "out_completeness: Sink",
        ),
    ];
    let without = faults(&analyzed(&mm1.replace(
        "{Termination}",
        "{Both}\nAFTER ALARM(bell) AND spare < num_served:\n    SET ALARM(bell, 1)\n    STOP\n{Termination}",
    )));
    for (old, new, fault) in cases {
        let found = faults(&analyzed(&mm1.replace(old, new)));
        assert!(
            found.iter().any(|it| it == fault) && !without.iter().any(|it| it == fault),
            "{fault}: {found:?}, {without:?}"
        );
    }
    on(&mm1.replace("queue_size := 0", "queue_size := idle"), "analyze", &[])
        .exits(2)
        .stderr_has("expected an integer");
}

#[test]
fn an_arc_is_dropped_only_where_the_condition_is_surely_false() {
    let has_arc = |actions: &str, condition: &str| {
        let text = format!(
            "inputs\n  limit = 5\nobject O\n  x, y : integer\n  a[1..3] : integer\n  q : set of integer\ninitialization:\n  x := 0
             {{A}}\nx = 1:\n  {actions}\n{{B}}\n{condition}:\n  STOP"
        );
        arcs(&analyzed(&text)["simplified_acig"]).contains(&"A -> B".to_owned())
    };
    let dropped = [
        ("x := x + 1", "x > 2"),
        ("y := 3\n  x := y", "x = 4"),
        ("INSERT(1, q)", "EMPTY(q)"),
        ("a[y] := 0", "a[y] > 0"),
        ("a[1] := 1", "a[2] > 0"),
    ];
    dropped
        .into_iter()
        .for_each(|(actions, condition)| assert!(!has_arc(actions, condition), "{actions} and {condition}"));
    let kept = [
        ("x := x + 1", "x > 1"),
        ("x := 0", "x >= limit"),
        ("x := 0", "x > 0 OR y > 0"),
        ("IF y > 0 THEN x := 0", "x > 0"),
        ("a[y] := 0", "a[2] > 0"),
        ("y := 0\n  FOR ALL i : 1 <= i <= a[1] :: y := y + 1", "y > 1"),
    ];
    kept.into_iter()
        .for_each(|(actions, condition)| assert!(has_arc(actions, condition), "{actions} and {condition}"));
}

#[test]
fn the_expanded_graph_keeps_instances_apart() {
    let analysis = bundled("analyze", "cpus", "-D N=2");
    let from = |name: &str| {
        Vec::from_iter(arcs(&analysis["expanded_acig"]).into_iter().filter(|arc| arc.starts_with(name)))
    };
    assert_eq!(
        from("End Service[2]"),
        ["End Service[2] -> Begin Service[2]", "End Service[2] -> Termination"]
    );
    assert_eq!(from("Begin Service[1]"), ["Begin Service[1] ~> End Service[1]"]);
    assert_eq!(bundled("analyze", "cpus", "-D N=1000")["expanded_acig"], Value::Null);
}

#[test]
fn conflicting_clusters_in_no_order_are_warned_of() {
    let warnings = |one: &str, other: &str| {
        let text = format!(
            "initialization:\n  x := 0\n  a := false\n  b := false\n  SET ALARM(go, 1)\n{{Go}}\nWHEN ALARM(go):\n  a := true\n{one}\n{{B}}\nb:\n  b := false\n  {other}"
        );
        analyzed(&text)["state_ambiguity"].take()
    };
    let beside = "  b := true\n{A}\na:\n  a := false\n  x := 1";
    let before = "{A}\na:\n  a := false\n  x := 1\n  b := true";
    assert_eq!(
        warnings(beside, "x := 2"),
        json!([{"clusters": ["A", "B"], "event": "Go", "attributes": ["x"]}])
    );
    assert_eq!((warnings(beside, "y := 2"), warnings(before, "x := 2")), (json!([]), json!([])));
    assert_eq!(warnings(&format!("  b := true\n{before}"), "x := 2").as_array().unwrap().len(), 1);
    assert_eq!(bundled("analyze", "ambiguous", "")["time_ambiguity"][0]["clusters"], json!(["AC1", "AC4"]));
}

#[test]
fn a_unity_statement_is_a_cluster() {
    let saved = TempProgram::new(
        "program p declare x, y, idle : 0..3 initially x, idle = 0, 0
         assign first: x := 1 if x = 0 [] second: x := 2 if x = 1 [] copy: y := x [] lost: idle := 1 if idle = 3
         properties q: invariant y <= x end",
    );
    let analysis = Output::of(&mut saved.command("analyze", &["--json"])).exits(0).json();
    let expected =
        ["first -> copy", "first -> second", "initially -> copy", "initially -> first", "second -> copy"];
    assert_eq!(arcs(&analysis["simplified_acig"]), expected);
    let found = faults(&analysis);
    assert!(
        ["accessibility: lost", "attribute_initialization: y"]
            .iter()
            .all(|it| found.contains(&it.to_string()))
    );
    Output::of(&mut saved.command("analyze", &["--report", "p.html"]))
        .exits(0)
        .stdout_has("first      -> second, -> copy");
    let page = saved.read("p.html");
    assert!(page.matches("<svg").count() == 3 && page.contains("<h2>ACIM</h2>"));
}

#[test]
fn timed_arcs_are_dashed_in_dot() {
    let dot = |flags: &[&str]| {
        unity_at_root(&[&["analyze", "unity-programs/condition/mm1.cspec", "--dot"], flags].concat()).exits(0)
    };
    dot(&[])
        .stdout_has("2 [label=\"Begin Service\"]")
        .stdout_has("2 -> 3 [style=dashed]\n")
        .stdout_has("3 -> 2\n");
    dot(&["--graph", "attribute"]).stdout_has("[label=\"queue_size\", shape=ellipse]");
}
