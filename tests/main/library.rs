//! What the library offers beyond the command line. The documentation tests show the plain uses.

use unity_mc::{CheckReport, Conclusion, Control, Error, Loader, Outcome, Program, RunReport};

use crate::support::{project_path, unity};

#[test]
fn one_program_serves_several_threads() {
    let program = Program::from_file(project_path("tests/cases/edges/unbounded.unity")).unwrap();
    std::thread::scope(|scope| {
        for bound in 1..=4 {
            let program = &program;
            scope.spawn(move || {
                assert!(program.check().within("n <").start().is_err());
                let report = program.check().within(format!("n < {bound}")).threads(2).start().unwrap();
                assert_eq!(report.states(), bound + 1);
            });
        }
    });
}

#[test]
fn reports_and_errors_can_go_to_other_threads() {
    fn movable<T: Send + Sync + 'static>(_: T) {}
    let program = Program::from_text("program p declare x : boolean end").unwrap();
    let run: RunReport = program.run().start().unwrap();
    let check: CheckReport = program.check().start().unwrap();
    let error: Error = program.run().threads(0).start().unwrap_err();
    assert_eq!((run.steps(), check.states(), error.messages()[0].place()), (0, 2, None));
    movable((program, run, check, error));
}

#[test]
fn interrupted_work_gives_no_answer() {
    let program = Program::from_file(project_path("tests/cases/edges/unbounded.unity")).unwrap();
    let control = Control::default();
    control.interrupt();
    assert_eq!(program.run().control(&control).start().unwrap().outcome(), Outcome::Interrupted);
    let check = program.check().property("never_rests").control(&control).start().unwrap();
    assert_eq!(check.conclusion(), Conclusion::Unknown);
}

#[test]
fn a_report_displays_as_the_command_prints_it() {
    let program = Loader::new().seed(3).load_file(project_path("tests/cases/sort.unity")).unwrap();
    let printed = unity(&["run", "sort.unity", "--seed", "3"]).stdout;
    assert_eq!(format!("{}\n", program.run().start().unwrap()), printed);
}
