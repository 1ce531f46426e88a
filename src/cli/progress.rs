//! One line on a terminal that shows how long work is getting on.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};
use unity_mc::{Phase, Progress};

/// Work that ends sooner than this shows no progress.
pub const SHOW_AFTER: Duration = Duration::from_millis(500);

const REDRAW: Duration = Duration::from_millis(100);

/// The line of progress on standard error. Dropping it clears the line, as that is how a bar finishes by default.
#[derive(Default)]
pub struct ProgressLine {
    bar: Option<ProgressBar>,
    /// The time at which it was last due to be drawn.
    drawn_at: Duration,
}

impl ProgressLine {
    pub fn show(&mut self, progress: Progress, elapsed: Duration, is_stopping: bool) {
        if elapsed < SHOW_AFTER || elapsed < self.drawn_at + REDRAW {
            return;
        }
        self.drawn_at = elapsed;
        if !std::io::stderr().is_terminal() {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{spinner} {wide_msg}").expect("the template is valid");
            ProgressBar::new_spinner().with_style(style)
        });
        let stopping = if is_stopping { "stopping (Ctrl-C again to quit now): " } else { "" };
        bar.set_message(format!("{} s  {stopping}{}", elapsed.as_secs(), describe(progress, elapsed)));
        bar.tick();
    }
}

fn describe(Progress { phase, count, depth, memory, .. }: Progress, elapsed: Duration) -> String {
    let rate = rate(count, elapsed);
    let count = HumanCount(count);
    let memory = HumanBytes(memory);
    match phase {
        Phase::Running => format!("{count} steps, {rate}"),
        Phase::Searching => format!("{count} states, {rate}, depth {}, {memory}", HumanCount(depth)),
        Phase::Judging => format!("judging the properties over {count} states"),
        Phase::Sweeping => format!("{count} runs made, {rate}"),
        Phase::Saving => format!("saving {count} states"),
        Phase::BuildingDiagrams => format!("{count} nodes of decision diagrams, {memory}"),
        Phase::Proving => format!("{count} queries to the solver"),
        _ => "preparing".into(),
    }
}

pub fn rate(count: u64, elapsed: Duration) -> String {
    format!("{} a second", HumanCount((count as f64 / elapsed.as_secs_f64()) as u64))
}
