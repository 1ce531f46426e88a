//! The programs of `unity-programs/termination`, and their specs.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::specs::checked;
use crate::support::{Output, names_with_verdict, passing_check, project_path, unity_in};

const PROGRAMS: &str = "unity-programs/termination";

/// Runs a command line, whose words hold no spaces, in a directory.
fn command_in(directory: impl AsRef<Path>, line: &str) -> Output {
    Output::of(unity_in(directory).args(line.split_whitespace()).arg("--json"))
}

fn command(line: &str) -> Output {
    command_in(project_path(""), line)
}

#[track_caller]
fn passes_completely(spec: &str, flags: &str) -> Value {
    let check = match flags {
        "" => checked(spec).clone(),
        _ => passing_check(&format!("specs/{spec}.unity {flags}").split(' ').collect::<Vec<_>>()),
    };
    assert_eq!(check["complete"], true, "{spec} {flags}");
    check
}

/// The jobs of a model, from which the answers are worked out here with no simulation.
struct Jobs {
    /// For each process, the times at which its jobs end.
    ends: Vec<Vec<i64>>,
    /// No job that is left out ends by this time.
    horizon: i64,
}

/// A function of a process and a job, for the first jobs of each process. These are the model's inputs.
fn table(program: &str, constants: &str, function: &str) -> Vec<Vec<i64>> {
    let expression =
        format!("<sequence i : 1 <= i <= N :: (<sequence k : 1 <= k <= 200 :: {function}(i, k)>)>");
    let line = format!("run {PROGRAMS}/{program}.unity --steps 1 --json {constants} --show");
    let run =
        Output::of(unity_in(project_path("")).args(line.split_whitespace()).arg(expression)).exits(0).json();
    serde_json::from_value(run["state"].as_object().unwrap().values().next().unwrap().clone()).unwrap()
}

impl Jobs {
    fn of(program: &str, constants: &str) -> Jobs {
        let running_total = |row: &Vec<i64>| (1..=row.len()).map(|k| row[..k].iter().sum()).collect();
        let ends: Vec<Vec<i64>> = table(program, constants, "service").iter().map(running_total).collect();
        let horizon = ends.iter().map(|row| row[row.len() - 1]).min().unwrap();
        Jobs { ends, horizon }
    }

    fn ended_by(&self, t: i64) -> impl Iterator<Item = &[i64]> {
        self.ends.iter().map(move |row| &row[..row.partition_point(|&end| end <= t)])
    }

    fn count(&self, t: i64) -> usize {
        self.ended_by(t).map(<[i64]>::len).sum()
    }

    fn mean_service(&self, t: i64) -> f64 {
        self.ended_by(t).filter_map(<[i64]>::last).sum::<i64>() as f64 / self.count(t).max(1) as f64
    }

    /// The first tested time that meets the condition, when tests are at event times at least `interval` apart.
    fn first(&self, interval: i64, condition: impl Fn(i64, usize) -> bool) -> Option<i64> {
        let next =
            |&t: &i64| (t + interval..=self.horizon).find(|u| self.ends.iter().any(|row| row.contains(u)));
        std::iter::successors(Some(0), next).find(|&t| condition(t, self.count(t)))
    }
}

/// `tau` and `output_measure` at the fixed point.
#[track_caller]
fn result(program: &str, flags: &str) -> (i64, f64) {
    let line =
        format!("run {PROGRAMS}/{program}.unity --steps 1e5 --show terminate,tau,output_measure {flags}");
    let run = command(&line).exits(0).json();
    assert_eq!(
        (&run["outcome"], &run["state"]["terminate"]),
        (&json!("fixed-point"), &json!(true)),
        "{line}"
    );
    (run["state"]["tau"].as_i64().unwrap(), run["state"]["output_measure"].as_f64().unwrap())
}

fn the_composite_stops_where_the_jobs_say() {
    let cases = [(3, 3, 1, 10, 1), (1, 4, 2, 7, 1), (2, 1, 3, 0, 1), (5, 9, 4, 120, 1), (8, 6, 5, 200, 7)];
    for (n, longest, seed, x, interval) in cases {
        let constants =
            format!("-D N={n} -D LONGEST={longest} -D SEED={seed} -D X={x} -D INTERVAL={interval}");
        let jobs = Jobs::of("composite", &constants);
        let tau = jobs.first(interval, |_, count| count >= x).unwrap();
        for schedule in ["--seed 1", "--seed 2 --engine interpreter", "--schedule round-robin"] {
            let flags = format!("{constants} {schedule}");
            assert_eq!(result("composite", &flags), (tau, jobs.mean_service(tau)), "{flags}");
        }
    }
}

fn each_condition_of_table_1_is_met_at_its_earliest() {
    let jobs = Jobs::of("composite", "-D LONGEST=9");
    let x = jobs.count(40);
    let last_with_x = (40..).take_while(|&t| jobs.count(t) == x).last().unwrap();
    let at = jobs.first(1, |_, count| count == x).unwrap();
    let soon = jobs.first(1, |t, _| t >= 20).unwrap();
    for (condition, y, tau) in [
        ("exactly", 0, at),
        ("exactly_and_late", at, at),
        ("exactly_or_late", 20, soon),
        ("exactly_or_late", 99, at),
    ] {
        let flags = format!("-D LONGEST=9 -D CONDITION={condition} -D X={x} -D Y={y}");
        assert_eq!(result("composite", &flags), (tau, jobs.mean_service(tau)), "{flags}");
    }
    let never = format!("-D LONGEST=9 -D CONDITION=exactly_and_late -D X={x} -D Y={}", last_with_x + 1);
    let run = command(&format!("run {PROGRAMS}/composite.unity --steps 500 --show terminate {never}"));
    assert_eq!(run.exits(0).json()["outcome"], "step-limit");
}

fn the_combined_methods_stop_where_the_jobs_say() {
    for seed in 1..=3 {
        let constants = format!("-D N=4 -D SEED={seed} -D INTERVAL=5");
        let jobs = Jobs::of("race", &constants);
        let batch_full = |count: usize| count > 0 && count.is_multiple_of(4);

        let tau = jobs.first(1, |_, count| count >= 90 && batch_full(count)).unwrap();
        let found = result("interval_then_exhaustive", &format!("{constants} -D X=90 --seed {seed}"));
        assert_eq!(found, (tau, jobs.mean_service(tau)), "{constants}");

        let either =
            [1, 5].map(|interval| jobs.first(interval, |t, count| t >= 8 || batch_full(count)).unwrap());
        let (tau, measure) = result("race", &format!("{constants} --seed {seed}"));
        assert!(either.contains(&tau), "{constants}: {tau} is not in {either:?}");
        assert_eq!(measure, jobs.mean_service(tau));
    }
}

fn each_strategy_reports_what_was_produced_by_tau() {
    for (seed, interval) in [(1, 1), (2, 6)] {
        let constants = format!("-D N=4 -D SEED={seed} -D X=150 -D INTERVAL={interval}");
        let jobs = Jobs::of("dissociative", &constants);
        let amounts = table("dissociative", &constants, "amount");
        let first = jobs.first(interval, |_, count| count >= 150).unwrap();
        for strategy in ["dissociative", "retrospective", "prospective"] {
            let (tau, measure) = result(strategy, &format!("{constants} --seed {seed}"));
            assert!(
                tau == first || strategy == "prospective" && tau > first,
                "{strategy} {constants}: {tau}"
            );
            let produced: i64 =
                jobs.ended_by(tau).zip(&amounts).flat_map(|(ended, row)| &row[..ended.len()]).sum();
            assert_eq!(measure, produced as f64, "{strategy} {constants}");
        }
    }
}

fn the_simulation_does_not_stop_by_itself() {
    let run =
        command(&format!("run {PROGRAMS}/nonterm_sim.unity --steps 2000 --show slowest")).exits(0).json();
    assert_eq!(run["outcome"], "step-limit");
    let check = command(&format!("check {PROGRAMS}/nonterm_sim.unity --depth 12")).exits(0).json();
    assert_eq!(names_with_verdict(&check, "bounded"), ["never_stops", "nt1", "nt2"]);
    assert_eq!(names_with_verdict(&check, "fails"), ["nt2_printed"]);
}

fn nt2_holds_as_printed_just_where_the_clocks_differ() {
    let check = passes_completely("nt2", "");
    for name in ["nt2_clocks_differ", "ts3_clocks_differ", "nt2_one_slowest", "a_time_of_one_clock"] {
        assert!(names_with_verdict(&check, "holds").contains(&name), "{name}");
    }
    assert_eq!(names_with_verdict(&check, "fails"), ["nt2_clocks_tie"]);
}

const FIRST_SPECIFICATION: &str = "nt1 nt2 tm1 tm2 tm3 tm4 tm5 ts1 ts2 ts3 cp1 cp2 cp3 cp4 cp5 cp6 cp7 \
                                   definition_3 theorem_1a theorem_1b theorem_1c";

fn the_repaired_terminator_meets_the_specifications() {
    for (spec, flags, own) in [
        ("exhaustive", "", ["cp8", "cp9"]),
        ("exhaustive", "-D CONDITION=exactly", ["cp8", "cp9"]),
        ("interval", "", ["cp10", "cp11"]),
    ] {
        let check = passes_completely(spec, flags);
        let holding = names_with_verdict(&check, "holds");
        for name in FIRST_SPECIFICATION.split_whitespace().chain(own) {
            assert!(holding.contains(&name), "{spec} {flags}: {name}");
        }
    }
}

fn figure_8_fails_just_where_the_findings_say() {
    let failing = ["GVT_is_defined", "nt2", "tm1", "tm5", "ts3", "cp1", "cp6", "cp7", "cp8", "cp9"];
    for flags in ["", "-D INTERVAL=3"] {
        assert_eq!(names_with_verdict(&passes_completely("as-printed", flags), "fails"), failing);
    }
    let check = command("check specs/as-printed.unity -D WAITS=false").exits(1).json();
    assert_eq!(check["error"]["statement"], "test");
}

fn stability_is_needed_where_the_thesis_says() {
    for (spec, property) in [("interval", "nothing_missed"), ("prospective", "theorem_1c")] {
        let line = format!("check specs/{spec}.unity -D CONDITION=exactly --property {property}");
        assert_eq!(names_with_verdict(&command(&line).exits(1).json(), "fails"), [property]);
    }
}

fn the_checker_finds_the_category_of_each_row_of_table_3() {
    for (row, flags, stable) in [
        ("stable", "", true),
        ("nonstable", "", false),
        ("and-stable", "", true),
        ("and-nonstable", "", false),
        ("and-nonstable-yet-stable", "", true),
        ("and-mixed", "", false),
        ("or-stable", "", true),
        ("or-nonstable", "", false),
        ("or-nonstable-yet-stable", "", true),
        ("or-mixed", "", false),
        ("or-mixed", "-D INTERVAL=1", false),
    ] {
        let check = passes_completely(&format!("table-3/{row}"), flags);
        assert_eq!(names_with_verdict(&check, "holds").contains(&"condition_is_stable"), stable, "{row}");
    }
}

fn the_race_and_the_strategies_meet_their_specs() {
    for spec in ["race", "dissociative", "retrospective", "prospective"] {
        assert_eq!(names_with_verdict(&passes_completely(spec, ""), "fails"), [""; 0]);
    }
}

fn the_specs_run_along_traces_at_any_size() {
    for spec in ["exhaustive", "interval", "as-printed", "table-3/and-mixed", "retrospective"] {
        for size in ["", "-D N=12 -D X=100"] {
            let line = format!("check specs/{spec}.unity {size} --traces 3 --steps 300 --seed 1");
            assert!(
                names_with_verdict(&command(&line).exits(0).json(), "bounded").contains(&"theorem_1a"),
                "{line}"
            );
        }
    }
}

/// Makes one change to a copy of a program, after which each of these properties must fail.
#[track_caller]
fn assert_mutation_caught(spec: &str, program: &str, (right, wrong): (&str, &str), properties: &str) {
    let copy = TempDir::new().unwrap();
    for directory in [PROGRAMS, "specs", "specs/table-3"] {
        fs::create_dir_all(copy.path().join(directory)).unwrap();
        for file in
            fs::read_dir(project_path(directory)).unwrap().map(Result::unwrap).filter(|f| f.path().is_file())
        {
            fs::copy(file.path(), copy.path().join(directory).join(file.file_name())).unwrap();
        }
    }
    let path = copy.path().join(format!("{PROGRAMS}/{program}.unity"));
    let text = fs::read_to_string(&path).unwrap();
    assert_eq!(text.matches(right).count(), 1, "{right:?} in {program}");
    fs::write(path, text.replace(right, wrong)).unwrap();

    let line = format!("check specs/{spec}.unity --max-states 1e5 --property {properties}");
    let check = command_in(&copy, &line).exits(1).json();
    let failing = names_with_verdict(&check, "fails");
    for name in properties.split(',') {
        assert!(
            failing.contains(&name),
            "{name} misses {wrong:?} in {program}: {}",
            check["error"]["message"]
        );
    }
}

fn mistakes_in_the_simulation_are_caught() {
    let overtakes = ("LVT[i], due[i] := due[i],", "LVT[i], due[i] := due[i] + 1,");
    assert_mutation_caught("exhaustive", "nonterm_sim", overtakes, "nt1,ts2,cp5");
    assert_mutation_caught(
        "exhaustive",
        "nonterm_sim",
        ("advance: LVT", "unfair advance: LVT"),
        "nt2,ts3,cp6,cp1,cp8,theorem_1a",
    );
    assert_mutation_caught("exhaustive", "nonterm_sim", ("done(i) + 2", "done(i) + 1"), "a_is_right");
    assert_mutation_caught("exhaustive", "term_sim", ("all if not terminate", "all if true"), "ts1,cp7");
}

fn mistakes_in_the_gvt_source_are_caught() {
    assert_mutation_caught("exhaustive", "gvt_source", ("+ spacing", "+ spacing + 1"), "tm1,cp1,cp8");
    assert_mutation_caught("interval", "gvt_source", ("<min i", "<max i"), "cp10,definition_3");
    assert_mutation_caught("exhaustive", "gvt_source", ("not terminate and ", ""), "cp7");
}

fn mistakes_in_the_terminator_are_caught() {
    let terminator =
        |change, properties| assert_mutation_caught("exhaustive", "terminator", change, properties);
    terminator((" and not cf(GVT, a(GVT))", ""), "tm2,cp2,cp9");
    terminator(("if not terminate and cf(GVT, a(GVT))", "if not terminate"), "tm3,cp3,theorem_1c");
    terminator(("true, opf(tau, a(tau))", "true, opf(slowest, a(slowest))"), "tm4,cp4,theorem_1b");
    terminator(
        ("true, opf(tau, a(tau)) if not terminate and", "not terminate, opf(tau, a(tau)) if"),
        "tm5,cp7",
    );
    assert_mutation_caught("interval", "terminator", ("stop:", "unfair stop:"), "cp11,cp3,theorem_1a");
}

fn mistakes_in_the_combined_methods_are_caught() {
    let no_backing_up =
        ("GVTS, phase := [GVT], exhaustive", "GVTS, tau, phase := [GVTS[2]], GVTS[2], exhaustive");
    assert_mutation_caught(
        "table-3/and-mixed",
        "interval_then_exhaustive",
        no_backing_up,
        "stops_at_the_earliest",
    );
    assert_mutation_caught("race", "race", ("if not terminate and hit", "if hit"), "one_winner");
    assert_mutation_caught(
        "table-3/stable",
        "terms",
        ("f(v) >= X", "X <= f(v) <= X + 9"),
        "condition_is_stable",
    );
}

fn mistakes_in_the_strategies_are_caught() {
    assert_mutation_caught(
        "dissociative",
        "storage",
        ("values[2].time <= t", "false"),
        "history_is_bounded,readings_are_bounded",
    );
    assert_mutation_caught(
        "dissociative",
        "dissociative",
        ("head(since(t, readings[i]))", "last(readings[i])"),
        "measure_is_right",
    );
    assert_mutation_caught(
        "retrospective",
        "retrospective",
        ("stop if caught_up", "stop if rolled_back"),
        "measure_is_right",
    );
    assert_mutation_caught(
        "prospective",
        "prospective",
        ("<max i", "<min i"),
        "measure_is_right,nobody_passes_tau",
    );
}

tests!(
    the_composite_stops_where_the_jobs_say,
    each_condition_of_table_1_is_met_at_its_earliest,
    the_combined_methods_stop_where_the_jobs_say,
    each_strategy_reports_what_was_produced_by_tau,
    the_simulation_does_not_stop_by_itself,
    nt2_holds_as_printed_just_where_the_clocks_differ,
    the_repaired_terminator_meets_the_specifications,
    figure_8_fails_just_where_the_findings_say,
    stability_is_needed_where_the_thesis_says,
    the_checker_finds_the_category_of_each_row_of_table_3,
    the_race_and_the_strategies_meet_their_specs,
    the_specs_run_along_traces_at_any_size,
    mistakes_in_the_simulation_are_caught,
    mistakes_in_the_gvt_source_are_caught,
    mistakes_in_the_terminator_are_caught,
    mistakes_in_the_combined_methods_are_caught,
    mistakes_in_the_strategies_are_caught
);
