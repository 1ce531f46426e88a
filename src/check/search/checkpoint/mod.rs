//! One process's checkpoint on disk. `docs/checkpoints.md` gives the formats.
//!
//! States are only ever appended to one file. A small manifest, replaced atomically, says how much of that file
//! is good, so a crash at any moment leaves a checkpoint that is whole.

mod encoding;
mod format1;
mod identity;
mod manifest;
mod reader;

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

pub(crate) use encoding::Encoding;
pub(crate) use identity::{ComparedSpan, Identity, digest};
pub(crate) use manifest::{Manifest, Snapshot, StepCount};
pub(crate) use reader::StateReader;

use super::{StateCodec, Store};
use crate::engine::layout::Profile;
use crate::model::Model;

/// A block ends with the state that brings it to this many bytes.
const BLOCK_BYTES: usize = 1 << 19;

/// The open files of one process's checkpoint. The file of states is locked while this lives.
pub(crate) struct Checkpoint {
    directory: PathBuf,
    manifest_path: PathBuf,
    states: File,
    /// `None` in a new directory.
    pub manifest: Option<Manifest>,
}

fn damaged(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("it is damaged: {what}"))
}

fn read_manifest(directory: &Path, process: usize, model: &Model) -> Option<Manifest> {
    Manifest::parse(&fs::read(directory.join(format!("process-{process}.manifest"))).ok()?, model).ok()
}

impl Checkpoint {
    pub fn exists(directory: &Path, process: usize) -> bool {
        directory.join(format!("process-{process}.states")).exists()
    }

    /// What the layout of a saved search was made for, if that can be read and suits the model. [`Checkpoint::open`]
    /// reports any damage.
    pub fn saved_profile(directory: &Path, process: usize, model: &Model) -> Option<Profile> {
        read_manifest(directory, process, model)?.profile().filter(|profile| profile.suits(model))
    }

    /// Whether a directory holds a checkpoint of some check that can be read.
    pub fn is_saved(directory: &Path, process: usize, model: &Model, identity: &Identity) -> bool {
        read_manifest(directory, process, model)
            .is_some_and(|saved| saved.difference_from(identity).is_none())
    }

    pub fn open(directory: &Path, process: usize, model: &Model) -> io::Result<Checkpoint> {
        fs::create_dir_all(directory)?;
        let [manifest_path, states] =
            ["manifest", "states"].map(|kind| directory.join(format!("process-{process}.{kind}")));
        let states = File::options().read(true).write(true).create(true).truncate(false).open(states)?;
        if let Err(fs::TryLockError::WouldBlock) = states.try_lock() {
            return Err(io::Error::other("another check is using it"));
        }
        let manifest = match fs::read(&manifest_path) {
            Ok(bytes) => Some(Manifest::parse(&bytes, model)?),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(_) if states.metadata()?.len() > 0 => return Err(damaged("its manifest is missing")),
            Err(_) => None,
        };
        Ok(Checkpoint { directory: directory.into(), manifest_path, states, manifest })
    }

    pub fn replace_manifest(&mut self, manifest: Manifest) -> io::Result<()> {
        let bytes = manifest.to_bytes()?;
        let draft = self.manifest_path.with_extension("draft");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes).and_then(|()| file.sync_all())?;
        fs::rename(draft, &self.manifest_path)?;
        // Not every system can flush a directory, and without that a crash only loses this save.
        let _ = File::open(&self.directory).and_then(|directory| directory.sync_all());
        self.manifest = Some(manifest);
        Ok(())
    }

    /// Appends those of the first so many levels that are not yet saved. The manifest must be this check's own.
    pub fn save(
        &mut self,
        store: &Store,
        codec: &StateCodec,
        levels: usize,
        steps: StepCount,
        notes: Vec<u8>,
    ) -> io::Result<()> {
        let mut manifest = self.manifest.clone().expect("a manifest is written before the first save");
        let last = manifest.snapshots.pop().unwrap_or_default();
        if last.levels == levels {
            return Ok(());
        }
        self.states.set_len(last.bytes)?;
        self.states.seek(SeekFrom::Start(last.bytes))?;
        let mut writer = BlockWriter {
            file: BufWriter::new(&self.states),
            block: Vec::new(),
            bytes: last.bytes,
            checksum: crc32fast::Hasher::new_with_initial(last.checksum),
        };
        let mut reader = store.reader();
        for level in last.levels..levels {
            for piece in reader.level(level) {
                for state in piece.chunks(store.words) {
                    codec.write(state, &mut writer.block);
                    if writer.block.len() >= BLOCK_BYTES {
                        writer.end_block()?;
                    }
                }
            }
            if !writer.block.is_empty() {
                writer.end_block()?;
            }
            // An empty block ends a level.
            writer.end_block()?;
        }
        let (bytes, checksum) = writer.finish()?;
        let new = Snapshot { levels, bytes, checksum, steps, notes };
        manifest.snapshots = [last, new].into_iter().filter(|snapshot| snapshot.levels > 0).collect();
        self.replace_manifest(manifest)
    }

    /// Starts to read the states of one of the manifest's snapshots, for a search that packs states as `present` says.
    pub fn read<'a>(
        &'a self,
        snapshot: &Snapshot,
        codec: &'a StateCodec<'a>,
        present: &'a Encoding,
    ) -> io::Result<StateReader<'a>> {
        let segments = self.manifest.as_ref().map_or(&[][..], |manifest| &manifest.segments);
        StateReader::new(&self.states, snapshot, segments, codec, present)
    }
}

/// Appends blocks to the file of states.
struct BlockWriter<'a> {
    file: BufWriter<&'a File>,
    /// The states of the next block.
    block: Vec<u8>,
    /// The length of the file so far.
    bytes: u64,
    /// The checksum of the checksums of all its blocks.
    checksum: crc32fast::Hasher,
}

impl BlockWriter<'_> {
    fn end_block(&mut self) -> io::Result<()> {
        let checksum = crc32fast::hash(&self.block).to_le_bytes();
        for piece in [&(self.block.len() as u64).to_le_bytes(), &checksum[..], &self.block] {
            self.file.write_all(piece)?;
            self.bytes += piece.len() as u64;
        }
        self.checksum.update(&checksum);
        self.block.clear();
        Ok(())
    }

    /// Waits until all is on disk. Returns the length of the file, and the checksum of its blocks' checksums.
    fn finish(self) -> io::Result<(u64, u32)> {
        self.file.into_inner()?.sync_all()?;
        Ok((self.bytes, self.checksum.finalize()))
    }
}
