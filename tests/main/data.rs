//! `--data`.

use serde_json::json;

use crate::queues::{SINGLE_QUEUES, lindley};
use crate::support::{Output, TempProgram, project_path, unity_in};

fn simulate(program: &str, log: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    let saved = TempProgram::new("").with("jobs.csv", log);
    let file = project_path(&format!("unity-programs/gg1/{program}.unity"));
    let mut command = unity_in(&saved.directory);
    Output::of(command.arg("run").arg(file).args(["--data", "jobs.csv", "--json"]).args(flags))
}

#[test]
fn every_queue_simulates_a_log_of_any_length() {
    for jobs in [1, 2, 1234] {
        let arrivals: Vec<_> = (0..jobs).map(|k| f64::from(20 * k + k * k % 17) / 10.0).collect();
        let service: Vec<_> = (0..jobs).map(|k| f64::from(3 + k * 7 % 31) / 10.0).collect();
        let rows: String = arrivals.iter().zip(&service).map(|(a, s)| format!("{a},{s}\n")).collect();
        let log = format!("A,service\n{rows}");
        let expected = lindley(&arrivals, &service);
        for program in SINGLE_QUEUES.into_iter().chain(["tandem"]) {
            let flags: &[&str] = if program == "tandem" { &["-D", "P=1"] } else { &[] };
            let output = simulate(program, &log, flags).exits(0);
            let mean = output.json()["state"]["S"].as_f64().unwrap();
            assert!((mean - expected).abs() < 1e-9, "{program} on {jobs} jobs: {mean}, not {expected}");
            assert_eq!(output.stderr, "");
        }
        assert_eq!(simulate("cs1", &log, &[]).json()["state"]["NS"], jobs);
    }
}

#[test]
fn a_spreadsheets_file_is_read_with_notes() {
    let text = "Caf\u{e9} log;;\r\n;;\r\nGar\u{e7}on; a ;SERVICE\r\nZo\u{e9};0,5;2\r\n;;\r\nAl;1;0,25\r\n";
    let windows: Vec<_> = text.chars().map(|c| c as u8).collect();
    let utf16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        windows,
        utf16,
        format!("\u{feff}{text}").into_bytes(),
        format!("```csv\n{}\n```\n", text.replacen(";;\r\n", "", 1)).into_bytes(),
    ] {
        let output = simulate("cs2", bytes, &["--show", "S"]).exits(0);
        let output = output.stderr_has("the header is row 3").stderr_has("ignoring the column `Gar\u{e7}on`");
        assert_eq!(output.json()["state"]["S"], (2.0 + 1.75) / 2.0);
    }
}

#[test]
fn a_bad_cell_is_named() {
    for (log, place, words) in [
        ("A,service\n1,2\n3,\n4,1\n", "jobs.csv:3:3", "row 3, column 2 (`service`): the cell is empty"),
        ("A,service\n1,2\n3 min,1\n", "jobs.csv:3:1", "row 3, column 1 (`A`): `3 min` is not a plain number"),
        ("A;service\n950;2\n1.200;1\n", "jobs.csv:3:1", "`1.200` could be 1200 or 1.200"),
        ("arrival,work\n1,2\n", "jobs.csv:1:1", "no column of the data file is named after a constant"),
    ] {
        assert_eq!(simulate("cs2", log, &[]).exits(2).stderr_has(place).stderr_has(words).stdout, "");
    }
    simulate("cs2", "A,service\n1,2\n5,1\n4,1\n", &[]).exits(2).stderr_has("this is false for k = 3");
    simulate("cs2", b"PK\x03\x04", &[]).exits(2).stderr_has("save the sheet as CSV");
    TempProgram::new("program p end")
        .run(&["--data", "none.csv"])
        .exits(2)
        .stderr_has("cannot read `none.csv`");
}

#[test]
fn json_gives_values_of_every_type() {
    let text = "type colour = (red, green); point = record x, y : real end
        const  N : 1..9;  C : colour;  P : sequence of point;  G : array [1..2, 1..2] of integer
               S : set of integer;  ON = false;  RATE = 1.0
        program p end";
    let values = json!({
        "N": 3, "C": "green", "P": [{"x": 1.5, "y": "infinity"}], "G": [[1, 2], [3, 4]], "S": [2, 5],
        "ON": true, "RATE": 2.0
    });
    let flags = ["--data", "d.json", "--json", "--show", "N,C,P,G,S,ON,RATE"];
    let program = TempProgram::new(text).with("d.json", values.to_string());
    assert_eq!(program.run(&flags).exits(0).json()["state"], values);
    let program = program.with("d.json", values.to_string().replace("\"N\":3", "\"N\":10"));
    program.run(&flags).exits(2).stderr_has("d.json:1:6").stderr_has("10 is outside 1..9");
}

#[test]
fn a_constant_without_a_type_takes_what_the_program_can_use() {
    let program = TempProgram::new("const A = [1, 2]; N = len(A) program p always total = <+ i :: A[i]> end");
    let program = program.with("reals.tsv", "A\n0.5\n1\n2\n").with("one.csv", "A\n7\n");
    for (file, state) in
        [("reals.tsv", json!({"N": 3, "total": 3.5})), ("one.csv", json!({"N": 1, "total": 7}))]
    {
        assert_eq!(
            program.run(&["--data", file, "--json", "--show", "N,total"]).exits(0).json()["state"],
            state
        );
    }
}

#[test]
fn check_takes_data_and_a_define_wins() {
    let program = TempProgram::new("const N = 1 program p declare x : 0..N end").with("d.csv", "N\n4\n");
    assert_eq!(program.check(&["--data", "d.csv", "--json"]).exits(0).json()["states"], 5);
    let both = program.check(&["--data", "d.csv", "-D", "N=2", "--json"]).stderr_has("its `N` is ignored");
    assert_eq!(both.json()["states"], 3);
}
