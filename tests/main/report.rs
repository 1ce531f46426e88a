//! `--report`: the page as a file, and what a browser makes of it.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use crate::browser::Browser;
use crate::support::{LOCK, Output, TempProgram, unity_in};

const REPORT: [&str; 2] = ["--report", "r.html"];

/// After step k, `n` is k and `tens` is k div 10.
const COUNTER: &str = "program counter declare n, tens : integer initially n, tens = 0, 0
                       assign up: n, tens := n + 1, (n + 1) div 10 end";

const HOSTILE: &str =
    r#"</script><script>window.broken = 1</script><img src=x onerror="window.broken = 1"> '\' &lt; <!-- ]]>"#;
const HOSTILE_NAME: &str = r#"<img src=x onerror='broken=1'>"\&amp;.unity"#;

fn path(saved: &TempProgram) -> PathBuf {
    saved.directory.path().join(REPORT[1])
}

fn page(saved: &TempProgram) -> String {
    fs::read_to_string(path(saved)).unwrap()
}

fn checked(text: &str, flags: &[&str], exit: i32) -> TempProgram {
    let saved = TempProgram::new(text);
    saved.check(&[&REPORT, flags].concat()).exits(exit);
    saved
}

fn ran(text: &str, flags: &[&str], exit: i32) -> TempProgram {
    let saved = TempProgram::new(text);
    saved.run(&[&REPORT, flags].concat()).exits(exit);
    saved
}

/// The source, and the pages of a check and of a run in which [`HOSTILE`] stands wherever text can.
fn hostile() -> (String, [TempProgram; 2]) {
    let comment = format!("{{ {HOSTILE} }}");
    let text = format!(
        "{comment}\nprogram p declare n : 0..2 initially n = 0\n  assign up: n := n {comment} + 1\n  \
         properties low: invariant n {comment} < 1\n    far: reachable n = 9\nend"
    );
    let shown = format!("n + {comment} 1");
    let pages = [&["check", "--show", &shown][..], &["run", "--show", &shown]].map(|arguments| {
        let saved = TempProgram::new("");
        fs::write(saved.directory.path().join(HOSTILE_NAME), &text).unwrap();
        Output::of(unity_in(&saved.directory).args(arguments).arg(HOSTILE_NAME).args(REPORT)).exits(1);
        saved
    });
    (text, pages)
}

#[test]
fn a_report_leaves_the_result_as_it_is() {
    let saved = TempProgram::new(LOCK);
    assert_eq!(saved.check(&REPORT).exits(1).stdout, saved.check(&[]).stdout);
    let flags = ["--seed", "3", "--steps", "50", "--json"];
    assert_eq!(saved.run(&[&flags[..], &REPORT].concat()).exits(0).stdout, saved.run(&flags).stdout);
    assert!(page(&saved).contains("It took 50 steps."));
}

#[test]
fn the_graph_is_drawn_within_the_bounds_if_it_is_small() {
    let count = |saved: TempProgram| {
        ["<g class=\"shape", "<g class=\"arrow"].map(|tag| page(&saved).matches(tag).count())
    };
    assert_eq!(count(checked(LOCK, &[], 1)), [9, 16]);
    assert_eq!(count(checked(COUNTER, &["--within", "n < 4"], 0)), [5, 4]);
    assert_eq!(count(checked(COUNTER, &["--depth", "5000"], 0)), [0, 0]);
}

#[test]
fn a_long_run_makes_no_larger_a_page() {
    let sizes = ["4000", "1024000"].map(|steps| page(&ran(COUNTER, &["--steps", steps], 0)).len());
    assert!(sizes[1] < sizes[0] * 11 / 10, "{sizes:?}");
}

#[test]
fn a_monitored_run_has_its_pictures_and_its_violation() {
    let text = COUNTER.replace(" end", " properties low: invariant n < 300 end");
    let page = page(&ran(&text, &["--monitor"], 1));
    for words in ["violated a property", "n: 300 changes", "tens: 30 changes", "100 earlier steps left out"] {
        assert!(page.contains(words), "no {words:?}");
    }
}

#[test]
fn no_file_is_lost_to_a_mistake() {
    let saved = TempProgram::new(LOCK);
    saved.check(&["--report", "p.unity"]).exits(2).stderr_has(".html");
    saved.run(&["--report", "missing/r.html"]).exits(2).stderr_has("missing");
    saved.run(&[&REPORT[..], &["--sweep", "seed=1..2"]].concat()).exits(2).stderr_has("cannot be used with");
    fs::write(path(&saved), "old").unwrap();
    saved.check(&[&REPORT[..], &["--property", "none"]].concat()).exits(2);
    assert_eq!((page(&saved), fs::read_dir(&saved.directory).unwrap().count()), ("old".into(), 2));
}

#[test]
fn text_from_the_user_makes_no_markup() {
    for page in hostile().1.iter().map(page) {
        assert_eq!(
            ["<script", "</script", "<img", "<!--"].map(|tag| page.matches(tag).count()),
            [1, 1, 0, 0]
        );
        assert!(
            page.contains("&lt;img src=x onerror=&quot;window.broken = 1&quot;&gt; &#39;\\&#39; &amp;lt;")
        );
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_browser_shows_text_from_the_user_as_it_was_written() {
    let (text, pages) = hostile();
    for saved in pages {
        let mut browser = Browser::open(&path(&saved));
        assert_eq!(browser.texts(".source"), [&*text]);
        assert_eq!(browser.texts(".scroll h3"), [HOSTILE_NAME]);
        assert_eq!(browser.evaluate("[typeof broken, document.images.length]"), json!(["undefined", 0]));
        browser.is_quiet();
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_keys_step_through_a_counterexample() {
    let saved = checked(LOCK, &["--property", "alone"], 1);
    let mut browser = Browser::open(&path(&saved));
    let mut after = |keys: &[&str]| {
        keys.iter().for_each(|key| browser.press(key));
        let [step, state, marks, taken, node] =
            ["[aria-selected=true] .count", ".state td", ".changed mark", ".taken", ".here text"]
                .map(|selector| browser.texts(selector).concat());
        assert!(node.starts_with(&format!("at = {state}")), "{node}");
        [step, state, marks, taken]
    };
    assert_eq!(after(&["ArrowLeft"]), ["0", "[idle, idle]", "", ""]);
    // Every shortest way has both look, and then both enter.
    let look = "look:  at[i] := ready  if at[i] = idle and at[3 - i] != inside";
    assert_eq!(after(&["ArrowRight", "ArrowRight"]), ["2", "[ready, ready]", "ready", look]);
    // Past the button for the theme, to the link to the evidence, which leads to the list.
    let enter = "enter: at[i] := inside if at[i] = ready";
    assert_eq!(
        after(&["Tab", "Tab", "Enter", "End", "ArrowDown"]),
        ["4", "[inside, inside]", "inside", enter]
    );
    assert_eq!(after(&["ArrowUp", "ArrowUp"])[..2], ["2", "[ready, ready]"]);
    assert_eq!(after(&["Home"])[0], "0");
    browser.is_quiet();
}

#[test]
#[ignore = "needs Chromium"]
fn a_lasso_is_marked_and_goes_round() {
    let text = "program p declare n : 0..4 initially n = 0 assign up: n := n + 1 if n < 4 ~ 2 otherwise
                properties back: n = 1 leads-to n = 0 end";
    let saved = checked(text, &[], 1);
    let mut browser = Browser::open(&path(&saved));
    assert_eq!(browser.texts(".loop code"), ["n := 3", "n := 4", "n := 2"]);
    let mut next = |_| {
        browser.press("ArrowRight");
        browser.texts(".state td").concat()
    };
    assert_eq!((0..9).map(&mut next).collect::<String>(), "123423423");
    browser.is_quiet();
}

#[test]
#[ignore = "needs Chromium"]
fn a_run_is_drawn_in_light_and_in_dark() {
    let saved = ran(COUNTER, &["--steps", "35", "--show", "n * n"], 0);
    let mut browser = Browser::open(&path(&saved));
    assert_eq!(browser.texts("figcaption"), ["n * n"]);
    assert_eq!(browser.texts(".row:nth-of-type(2) text"), ["tens", "0", "1", "2", "3"]);
    assert_eq!(browser.texts(".row:nth-of-type(2) .change").len(), 3);
    let is_dark = |browser: &mut Browser| {
        let red = |property| format!("+getComputedStyle(document.body).{property}.match(/\\d+/)");
        browser.evaluate(&format!("{} < {}", red("backgroundColor"), red("color"))) == true
    };
    for scheme in ["dark", "light"] {
        browser.call(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
        assert_eq!(is_dark(&mut browser), scheme == "dark");
    }
    ["Tab", "Enter"].iter().for_each(|key| browser.press(key));
    assert!(is_dark(&mut browser));
    browser.is_quiet();
}
