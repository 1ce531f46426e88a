//! `unity prove`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use unity_mc::{Abandoned, Error};

use super::flags::Input;
use super::html::ReportFlag;
use super::watchdog::Watchdog;
use super::{Exit, output, save, values};

// The arguments of `unity prove`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Leave these constants open, and cover all their values; separated by commas
    #[arg(long, value_name = "NAMES", value_parser = values::list)]
    forall: Vec<values::List>,

    /// Prove only this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list)]
    properties: Vec<values::List>,

    /// Give up after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,

    /// Write each obligation of each proof to DIR/NAME.N.smt2, for any solver to check
    #[arg(long, value_name = "DIR")]
    certificate: Option<PathBuf>,

    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    page: ReportFlag,

    #[command(flatten)]
    save: save::Flags,
}

pub fn main(arguments: Arguments, watchdog: &Watchdog) -> Result<Exit, Error> {
    let Arguments { input, forall, properties, timeout, certificate, json, page, save } = arguments;
    let names = |lists: Vec<values::List>| Vec::from_iter(lists.into_iter().flat_map(|list| list.0));
    let prove = input.loader().load_for_proof(&input.file, names(forall))?;
    output::warn(prove.warnings());
    if let unprepared @ Err(_) =
        save.prepare().and_then(|()| certificate.iter().try_for_each(|it| save::make_directory(it)))
    {
        return Ok(output::exit_after(unprepared, Exit::BadInput));
    }
    let program = prove.name().to_owned();
    let on_abandon = |_, _| {
        let printed =
            if json { output::to_stdout(&Abandoned::Proof { program: &program }.json()) } else { Ok(()) };
        output::exit_after(printed, Exit::NoAnswer)
    };
    let report =
        watchdog.run(timeout, &on_abandon, || prove.start(&names(properties), timeout, &watchdog.control))?;
    output::warn(report.warnings());
    let printed =
        if json { report.write_json(std::io::stdout().lock()) } else { output::to_stdout(&report.styled()) };
    let write_files = || {
        save.write(report.refutations())?;
        let mut taken = Default::default();
        for (directory, (name, scripts)) in
            certificate.iter().flat_map(|it| report.certificates().map(move |own| (it, own)))
        {
            let stem = save::file_stem(name, &mut taken);
            for (script, number) in scripts.iter().zip(1..) {
                save::replace(directory, &format!("{stem}.{number}.smt2"), |mut file| {
                    file.write_all(script.as_bytes())
                })?;
            }
        }
        page.write(|| report.html())
    };
    Ok(output::exit_after(printed, output::exit_after(write_files(), report.conclusion().into())))
}
