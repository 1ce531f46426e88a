//! One process's checkpoint on disk. `docs/cluster.md` gives the format.
//!
//! States are only ever appended to one file. A small manifest, replaced atomically, says how much of that file
//! is good, so a crash at any moment leaves a checkpoint that is whole.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{Portable, Search};
use crate::cluster::Terms;

const MAGIC: &[u8] = b"unity checkpoint\n";
const FORMAT: u32 = 1;
/// About how many words of states go into one block.
const BLOCK_WORDS: usize = 1 << 16;

#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub terms: Terms,
    /// Whether the check went on to give its answer.
    pub finished: bool,
    /// The last two, since the processes of a cluster can be stopped one save apart.
    pub snapshots: Vec<Snapshot>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub levels: usize,
    bytes: u64,
    checksum: u32,
    /// What the checker knew then.
    pub notes: Vec<u8>,
}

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

impl Checkpoint {
    pub fn exists(directory: &Path, process: usize) -> bool {
        directory.join(format!("process-{process}.states")).exists()
    }

    pub fn open(directory: &Path, process: usize) -> io::Result<Checkpoint> {
        fs::create_dir_all(directory)?;
        let [manifest_path, states] =
            ["manifest", "states"].map(|kind| directory.join(format!("process-{process}.{kind}")));
        let states = File::options().read(true).write(true).create(true).truncate(false).open(states)?;
        if let Err(fs::TryLockError::WouldBlock) = states.try_lock() {
            return Err(io::Error::other("another check is using it"));
        }
        let manifest = match fs::read(&manifest_path) {
            Ok(bytes) => Some(parse_manifest(&bytes)?),
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            Err(_) if states.metadata()?.len() > 0 => return Err(damaged("its manifest is missing")),
            Err(_) => None,
        };
        Ok(Checkpoint { directory: directory.into(), manifest_path, states, manifest })
    }

    pub fn replace_manifest(&mut self, manifest: Manifest) -> io::Result<()> {
        let body = postcard::to_allocvec(&manifest).map_err(io::Error::other)?;
        let mut bytes = [MAGIC, &FORMAT.to_le_bytes(), &body].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let draft = self.manifest_path.with_extension("draft");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes).and_then(|()| file.sync_all())?;
        fs::rename(draft, &self.manifest_path)?;
        // Not every system can flush a directory, and without that a crash only loses this save.
        let _ = File::open(&self.directory).and_then(|directory| directory.sync_all());
        self.manifest = Some(manifest);
        Ok(())
    }

    /// Appends those of the first so many levels that are not yet saved.
    pub fn save(
        &mut self,
        terms: &Terms,
        search: &Search,
        portable: &Portable,
        levels: usize,
        notes: Vec<u8>,
    ) -> io::Result<()> {
        let last = self
            .manifest
            .as_ref()
            .and_then(|manifest| manifest.snapshots.last())
            .cloned()
            .unwrap_or_default();
        if last.levels == levels {
            return Ok(());
        }
        self.states.set_len(last.bytes)?;
        self.states.seek(SeekFrom::Start(last.bytes))?;
        let (mut file, mut checksum) =
            (BufWriter::new(&self.states), crc32fast::Hasher::new_with_initial(last.checksum));
        let (mut bytes, mut block, words) = (last.bytes, Vec::new(), search.store.words);
        for level in last.levels..levels {
            // An empty block ends a level.
            for states in search
                .store
                .states(search.level(level))
                .chunks(BLOCK_WORDS.next_multiple_of(words))
                .chain([&[][..]])
            {
                block.clear();
                states.chunks(words).for_each(|state| portable.write(state, &mut block));
                for piece in
                    [&(block.len() as u64).to_le_bytes(), &crc32fast::hash(&block).to_le_bytes()[..], &block]
                {
                    file.write_all(piece)?;
                    bytes += piece.len() as u64;
                }
                checksum.update(&crc32fast::hash(&block).to_le_bytes());
            }
        }
        file.into_inner()?.sync_all()?;
        let new = Snapshot { levels, bytes, checksum: checksum.finalize(), notes };
        let snapshots = [last, new].into_iter().filter(|snapshot| snapshot.levels > 0).collect();
        self.replace_manifest(Manifest { terms: terms.clone(), finished: false, snapshots })
    }

    /// Reads a snapshot's levels into an empty search. Nothing is used before its checksum is seen to be right.
    pub fn load(&mut self, snapshot: &Snapshot, search: &mut Search, portable: &Portable) -> io::Result<()> {
        self.states.rewind()?;
        let (mut file, mut checksum) =
            (BufReader::new(&self.states).take(snapshot.bytes), crc32fast::Hasher::new());
        let (mut block, mut states, budget) = (Vec::new(), Vec::new(), search.store.budget);
        let mut read_level = |add: &mut dyn FnMut(&[u64])| loop {
            let (mut length, mut sum) = ([0; 8], [0; 4]);
            file.read_exact(&mut length)
                .and_then(|()| file.read_exact(&mut sum))
                .map_err(|_| damaged("its states are cut short"))?;
            block.clear();
            let read = (&mut file).take(u64::from_le_bytes(length)).read_to_end(&mut block)?;
            states.clear();
            let is_whole =
                read as u64 == u64::from_le_bytes(length) && crc32fast::hash(&block).to_le_bytes() == sum;
            is_whole
                .then(|| portable.read(&block, &mut states))
                .flatten()
                .ok_or_else(|| damaged("a checksum is wrong"))?;
            checksum.update(&sum);
            if block.is_empty() {
                return Ok::<_, io::Error>(());
            } else if budget.check().is_ok() {
                add(&states);
            }
        };
        (0..snapshot.levels).try_for_each(|_| search.plant(&mut read_level))?;
        if checksum.finalize() != snapshot.checksum {
            return Err(damaged("its states are not those of its manifest"));
        }
        Ok(())
    }
}

fn parse_manifest(bytes: &[u8]) -> io::Result<Manifest> {
    let (contents, checksum) =
        bytes.split_last_chunk().ok_or_else(|| damaged("its manifest is cut short"))?;
    let rest = contents.strip_prefix(MAGIC).filter(|_| crc32fast::hash(contents).to_le_bytes() == *checksum);
    match rest.and_then(<[u8]>::split_first_chunk).map(|(format, body)| (u32::from_le_bytes(*format), body)) {
        Some((FORMAT, body)) => {
            postcard::from_bytes(body).map_err(|_| damaged("its manifest cannot be read"))
        }
        Some((format, _)) => {
            Err(io::Error::other(format!("it is in format {format}, and this version reads format {FORMAT}")))
        }
        None => Err(damaged("its manifest has a wrong checksum")),
    }
}
