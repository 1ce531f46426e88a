//! Checkpoints resumed by a search that packs states in another way than the one that saved them.
//!
//! [`Packing::Wide`] gives each scalar a word of its own and no bias, and so boxes sequences that are otherwise inline.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::{Check, CheckReport, Cluster, Engine, Program};
use crate::check::Verdict::{Fails, Holds};
use crate::engine::layout::{Layout, Packing};

fn released(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/f18bd7a/more").join(name)
}

fn copy_of(checkpoint: &str) -> TempDir {
    let copy = TempDir::new().unwrap();
    for file in released(checkpoint).read_dir().unwrap().map(Result::unwrap) {
        fs::write(copy.path().join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
    }
    copy
}

fn resume<'a>(program: &'a Program, directory: &TempDir, packing: Packing) -> Check<'a> {
    let mut check = program.check().engine(Engine::Interpreter).threads(1).resume(directory.path());
    check.options.packing = packing;
    check
}

/// The figures are those of `checkpoints.jsonl`.
fn assert_is_released_result(report: &CheckReport) {
    assert_eq!((report.is_complete(), report.states(), report.transitions()), (true, 885, 1144));
    let verdicts: Vec<_> = report.properties().map(|property| property.verdict()).collect();
    assert_eq!(verdicts, [Holds, Fails, Fails, Fails, Holds, Holds, Holds, Fails, Holds, Fails]);
}

#[test]
fn a_checkpoint_survives_one_change_of_packing_after_another() {
    let program = Program::from_file(released("shapes.unity")).unwrap();
    let [tight, wide] =
        [Packing::Tight, Packing::Wide].map(|packing| Layout::new(&program.subject.model, packing));
    assert!(wide.words > 3 * tight.words);
    let directory = copy_of("compressed");
    let mut transitions = 0;
    for (packing, states) in [(Packing::Wide, 150), (Packing::Wide, 300), (Packing::Tight, 500)] {
        let stopped = resume(&program, &directory, packing).max_states(states).start().unwrap();
        assert!(!stopped.is_complete() && stopped.transitions() > transitions);
        transitions = stopped.transitions();
    }
    assert_is_released_result(&resume(&program, &directory, Packing::Wide).compress(true).start().unwrap());
}

#[test]
fn a_cluster_shares_out_states_anew_when_their_packing_changes() {
    let directory = copy_of("three-processes");
    let listeners: Vec<_> = (0..3).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: Vec<_> = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string()).collect();
    std::thread::scope(|scope| {
        for (process, listener) in listeners.into_iter().enumerate() {
            let hosts = &hosts;
            let directory = &directory;
            scope.spawn(move || {
                let program = Program::from_file(released("shapes.unity")).unwrap();
                let cluster = Cluster::join(listener, hosts, process, Duration::from_secs(60)).unwrap();
                let check = |packing| resume(&program, directory, packing).cluster(&cluster);
                assert!(!check(Packing::Wide).max_states(200).start().unwrap().is_complete());
                assert_is_released_result(&check(Packing::Tight).start().unwrap());
            });
        }
    });
}
