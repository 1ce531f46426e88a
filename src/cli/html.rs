//! The flag `--report`, which writes an HTML page.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::save;

/// The most states of a graph that is drawn on a page.
pub const GRAPH_STATES: u64 = 100;
/// The interpreter finds that graph, and can take up to so many times as long as the check did.
pub const GRAPH_SLOWNESS: u32 = 50;

// The flag that asks for an HTML report.
#[derive(Args)]
pub struct ReportFlag {
    /// Also write the result as one HTML page that needs no other file
    #[arg(long, value_name = "FILE.html", value_parser = page_path)]
    report: Option<PathBuf>,
}

impl ReportFlag {
    pub fn is_wanted(&self) -> bool {
        self.report.is_some()
    }

    /// Makes the page and writes it, if it was asked for.
    pub fn write(&self, html: impl FnOnce() -> String) -> io::Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let html = html();
        save::replace(directory_of(path), &name, |mut file| file.write_all(html.as_bytes()))
    }
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Parses the path of the page. A wrong one is found before the work, and a slip cannot replace a program by its
/// report.
fn page_path(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    if ![".html", ".htm"].iter().any(|ending| text.to_lowercase().ends_with(ending)) {
        Err("the name of the page must end in .html".into())
    } else if path.is_dir() {
        Err("this is a directory".into())
    } else if !directory_of(&path).is_dir() {
        Err(format!("there is no directory `{}`", directory_of(&path).display()))
    } else {
        Ok(path)
    }
}
