//! `run --sweep`.

use serde_json::{Value, json};

use crate::support::{Output, TempProgram, unity_at_root};

const LINEAR: &str =
    "const SEED = 0; N = 1 program p declare x : integer initially x = 0 assign set: x := N * SEED end";
/// Where it ends depends on the schedule.
const RACE: &str = "const SEED = 0 program p declare a, b : 0..40 initially a, b = 0, 0
    assign a := a + 1 if a + b < 40 [] b := b + 1 if a + b < 40 end";
const DIVIDING: &str =
    "const K = 1 program p declare x : integer initially x = 7 assume K < 9 assign x := 12 div K end";

fn words(flags: &str) -> Vec<&str> {
    flags.split(' ').collect()
}

fn column(list: &Value, pointer: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn means_are_over_the_seeds_for_each_value_of_the_rest() {
    let sweep =
        TempProgram::new(LINEAR).run(&words("--sweep SEED=1..5 --sweep N=1,10 --json")).exits(0).json();
    assert_eq!(column(&sweep["runs"], "/state/x"), json!([1, 2, 3, 4, 5, 10, 20, 30, 40, 50]));
    assert_eq!(column(&sweep["summary"], "/constants"), json!([{"N": 1}, {"N": 10}]));
    // For 1 to 5 the variance is 2.5, and the tables give t = 2.776445 with four degrees of freedom.
    let half = 2.776445 * f64::sqrt(2.5 / 5.0);
    for (estimate, n) in sweep["summary"].as_array().unwrap().iter().zip([1.0, 10.0]) {
        assert!(estimate["mean"] == 3.0 * n && estimate["runs"] == 5, "{estimate}");
        for (end, expected) in [(0, 3.0 - half), (1, 3.0 + half)] {
            assert!((estimate["ci95"][end].as_f64().unwrap() - n * expected).abs() < 1e-5, "{estimate}");
        }
    }
}

#[test]
fn means_can_be_over_any_constant() {
    let program = TempProgram::new(LINEAR);
    for (flags, means) in [
        ("--sweep N=1..3 -D SEED=2", json!([4.0])),
        ("--sweep N=1..3 --sweep SEED=1,2 --over N", json!([2.0, 4.0])),
        ("--sweep N=1..3 --sweep SEED=1,2 --over N,SEED", json!([3.0])),
    ] {
        let sweep = program.run(&words(&format!("{flags} --json"))).exits(0).json();
        assert_eq!(column(&sweep["summary"], "/mean"), means, "{flags}");
    }
    let lone = program.run(&words("--sweep SEED=4 --json")).exits(0).json();
    assert!(lone["summary"][0]["mean"] == 4.0 && lone["summary"][0]["ci95"].is_null(), "{lone}");
}

#[test]
fn the_interval_for_an_mm1_queue_covers_its_closed_form() {
    let flags = "run unity-programs/gg1/glm2.unity -D N=3000 --sweep SEED=1..12 --show S --json";
    let interval = &unity_at_root(&words(flags)).exits(0).json()["summary"][0]["ci95"];
    let low = interval[0].as_f64().unwrap();
    let high = interval[1].as_f64().unwrap();
    assert!(1.7 < low && low < 2.0 && 2.0 < high && high < 2.3, "{interval}");
}

#[test]
fn each_run_can_be_repeated_alone_and_threads_make_no_difference() {
    let program = TempProgram::new(RACE);
    let sweep = |flags: &str| program.run(&words(&format!("{flags} --json"))).exits(0);
    let one = sweep("--sweep SEED=1..12 --seed 5 --threads 1");
    assert_eq!(one.stdout, sweep("--sweep SEED=1..12 --seed 5 --threads 3").stdout);
    let one = one.json();
    assert!(one["summary"][0]["std_dev"].as_f64().unwrap() > 1.0, "{one}");
    assert_eq!(sweep(&format!("--seed {}", one["runs"][7]["seed"])).json()["state"], one["runs"][7]["state"]);
    assert_eq!(sweep("--sweep seed=5..16").json()["summary"], one["summary"]);
}

#[test]
fn a_failed_run_is_named_and_left_out() {
    let program = TempProgram::new(DIVIDING);
    let text = program.run(&words("--sweep K=1,0,2 --seed 1")).exits(1);
    text.stdout_has("The run with -D K=0 --seed 2 failed")
        .stdout_has("p.unity:1:")
        .stdout_has("failed in 1 of 3 runs");
    let sweep = program.run(&words("--sweep K=1,0,2,9 --json")).exits(2).json();
    assert_eq!(
        column(&sweep["runs"], "/outcome"),
        json!(["fixed-point", "error", "fixed-point", "bad-input"])
    );
    assert!(sweep["summary"][0]["runs"] == 2 && sweep["summary"][0]["mean"] == 9.0, "{sweep}");
    program
        .run(&words("--sweep K=1,0 --csv"))
        .exits(1)
        .stdout_has("x,1,12.0,,,")
        .stderr_has("failed in 1 of 2");
}

#[test]
fn the_csv_marks_minus_infinity_as_text_and_reads_back() {
    let program = TempProgram::new(
        "const K = 1 program p declare low, high : real initially low, high = -infinity, infinity end",
    );
    program.run(&words("--sweep K=1,2 --csv")).exits(0).stdout_has("low,2,'-infinity,,,\nhigh,2,infinity,,,");
    let table =
        program.run(&words("--sweep K=1,2 --csv=runs")).exits(0).stdout_has(",'-infinity,infinity,").stdout;
    for constants in ["low : sequence of real; high : sequence of real", "low = [0]; high = [0]"] {
        let text =
            format!("const {constants} program p declare a, b : real initially a, b = low[2], high[2] end");
        let run = TempProgram::new(text)
            .with("runs.csv", &table)
            .run(&words("--data runs.csv --json"))
            .exits(0)
            .json();
        assert_eq!(run["state"], json!({"a": "-infinity", "b": "infinity"}));
    }
}

#[test]
fn the_table_and_the_csv_have_every_value() {
    let program = TempProgram::new(
        "const K = 1 program p declare g : array [1..1, 1..2] of integer; c : (red, green)
         initially g = [[K, 2 * K]] [] c = green end",
    );
    let run =
        |flags: &str| program.run(&words(&format!("--sweep K=-1,-1+4 --seed 0 --show g,c,-K,K>0{flags}")));
    assert_eq!(
        run(" --csv=runs").exits(0).stdout,
        "K,seed,outcome,steps,\"g[1, 1]\",\"g[1, 2]\",c,'-K,K>0,message\n\
         -1,0,fixed-point,0,-1,-2,green,1,false,\n'-1+4,1,fixed-point,0,3,6,green,-3,true,\n"
    );
    run(" --csv")
        .stdout_has("name,runs,mean,ci95_low,ci95_high,std_dev\n\"g[1, 1]\",2,1.0,-24.41")
        .stdout_has("\n'-K,2,-1.0,");
    run("")
        .stdout_has("95% confidence interval")
        .stdout_has("-24.4124 to 26.4124")
        .stdout_has("0.500000")
        .stdout_has("Means are over K.");
}

#[test]
fn mistakes_are_refused_at_once() {
    let program = TempProgram::new(DIVIDING);
    for (flags, complaint) in [
        ("--sweep K=1..1e18", "past the limit of 1000000 runs"),
        ("--sweep K=1..2000 --sweep seed=1..2000", "past the limit of 1000000 runs"),
        ("--sweep K=5..1", "must go upwards"),
        ("--sweep K=1,2,1", "the value 1 twice"),
        ("--sweep K=1 --sweep K=2", "swept twice"),
        ("--sweep K=1,2 -D K=3", "both `-D` and `--sweep`"),
        ("--sweep K=1,2 --over N", "not swept"),
        ("--sweep SEED=1..1e5", "sweep `seed`"),
        ("--sweep seed=-1", "`-1` is not one"),
        ("--sweep K=1..1e5 --show y", "first run, with -D K=1"),
        ("--sweep K=1,2 --trace t.jsonl", "a trace holds one"),
        ("--csv", "--sweep"),
    ] {
        assert_eq!(program.run(&words(flags)).exits(2).stderr_has(complaint).stdout, "");
    }
}

#[test]
fn a_cluster_prints_what_one_process_does() {
    for (text, flags, exit) in [
        (RACE, "--sweep SEED=1..11 --seed 3 --json", 0),
        (RACE, "--sweep SEED=1 --seed 3", 0),
        (DIVIDING, "--sweep K=1,0,2..9 --seed 3", 2),
        (DIVIDING, "--sweep K=9,1,2 --seed 3", 2),
    ] {
        let program = TempProgram::new(text);
        let alone = program.run(&words(flags)).exits(exit);
        for processes in [2, 3] {
            let Output { stdout, stderr, .. } =
                program.run(&words(&format!("{flags} --processes {processes}"))).exits(exit);
            assert_eq!((&stdout, &stderr), (&alone.stdout, &alone.stderr));
        }
    }
    TempProgram::new(RACE).run(&words("--sweep SEED=1..4 --processes 2")).exits(0).stdout_has("made 4 runs");
    TempProgram::new(RACE).run(&words("--processes 2")).exits(2).stderr_has("--sweep");
}

#[test]
fn an_interrupt_keeps_the_runs_that_have_ended() {
    let text =
        "const K = 0 program p declare n : integer initially n = 0 assign n := n + 1 if n < 3 or K = 3 end";
    let program = TempProgram::new(text);
    let control = unity_mc::Control::default();
    let sweep = unity_mc::Loader::new().sweep(program.directory.path().join("p.unity"));
    let report = std::thread::scope(|scope| {
        let work = scope.spawn(|| sweep.vary("K", 1..=5).threads(1).control(&control).start(|run| run));
        while control.progress().count < 2 && !work.is_finished() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        control.interrupt();
        work.join().unwrap().unwrap()
    });
    assert_eq!(report.conclusion(), unity_mc::Conclusion::Unknown);
    assert_eq!((report.estimates()[0].runs, report.estimates()[0].mean), (2, 3.0));
    assert!(report.to_string().contains("was stopped after 2 of 5 runs"), "{report}");
}
