//! Reading the states of a checkpoint in small batches, each in the packing of the present search.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Take};

use super::encoding::{Decoder, Encoding};
use super::manifest::{Segment, Snapshot};
use super::{BLOCK_BYTES, damaged};
use crate::check::search::StateCodec;

/// Boxed values take many times their bytes once decoded, so states that have any are read in batches of this size.
const BOXED_BATCH_BYTES: usize = 1 << 16;

/// A position in the states of one snapshot.
pub(crate) struct StateReader<'a> {
    file: Take<BufReader<&'a File>>,
    codec: &'a StateCodec<'a>,
    present: &'a Encoding,
    /// The segments that have not been reached.
    segments: &'a [Segment],
    level: usize,
    /// Present if the states of this level are packed in another way than the search packs them.
    decoder: Option<Decoder<'a>>,
    batch_bytes: usize,
    /// The bytes of this block that are still in the file. A block of format 1 can be larger than the memory.
    unread: u64,
    /// Bytes that have been read, and do not yet make a whole state.
    pending: Vec<u8>,
}

impl<'a> StateReader<'a> {
    /// Tests every checksum first, so that no damaged state is ever used.
    pub(super) fn new(
        file: &'a File,
        snapshot: &Snapshot,
        segments: &'a [Segment],
        codec: &'a StateCodec<'a>,
        present: &'a Encoding,
    ) -> io::Result<Self> {
        verify(from_start(file, snapshot)?, snapshot)?;
        if segments.first().is_none_or(|first| first.first_level != 0) {
            return Err(damaged("its manifest does not describe its states"));
        }
        Ok(StateReader {
            file: from_start(file, snapshot)?,
            codec,
            present,
            segments,
            level: 0,
            decoder: None,
            batch_bytes: BLOCK_BYTES,
            unread: 0,
            pending: Vec::new(),
        })
    }

    /// Appends at least one more state of this level. At the end of the level it appends none, and moves to the next.
    pub fn read_batch(&mut self, states: &mut Vec<u64>) -> io::Result<()> {
        if self.segments.first().is_some_and(|next| next.first_level == self.level) {
            self.enter_segment()?;
        }
        if self.unread == 0 {
            self.unread = read_header(&mut self.file)?.length;
            if self.unread == 0 {
                self.level += 1;
                return Ok(());
            }
        }
        let before = states.len();
        while states.len() == before {
            let wanted = self.unread.min(self.batch_bytes.max(self.pending.len()) as u64);
            let start = self.pending.len();
            self.pending.resize(start + wanted as usize, 0);
            self.file.read_exact(&mut self.pending[start..])?;
            self.unread -= wanted;
            let used = self.convert(states)?;
            self.pending.drain(..used);
            if self.unread == 0 && !self.pending.is_empty() {
                return Err(other_types());
            }
        }
        Ok(())
    }

    fn enter_segment(&mut self) -> io::Result<()> {
        let Some(Segment { encoding, .. }) = self.segments.split_off_first() else { return Ok(()) };
        self.decoder = None;
        if encoding != self.present {
            self.decoder = Some(Decoder::new(encoding, self.codec.model()).ok_or_else(other_types)?);
        }
        let has_boxes = encoding.has_boxes() || self.present.has_boxes();
        self.batch_bytes = if has_boxes { BOXED_BATCH_BYTES } else { BLOCK_BYTES };
        Ok(())
    }

    /// Appends the whole states among the pending bytes, and returns how many bytes they took.
    fn convert(&self, states: &mut Vec<u64>) -> io::Result<usize> {
        let Some(decoder) = &self.decoder else {
            return Ok(self.codec.read_whole_states(&self.pending, states));
        };
        let mut rest = &self.pending[..];
        let mut used = 0;
        while let Some(state) = decoder.read(&mut rest) {
            self.codec.pack_decoded(&state, states).ok_or_else(other_types)?;
            used = self.pending.len() - rest.len();
        }
        Ok(used)
    }
}

fn other_types() -> io::Error {
    io::Error::other("its states do not have the variables and types that this version gives the program")
}

fn from_start<'f>(mut file: &'f File, snapshot: &Snapshot) -> io::Result<Take<BufReader<&'f File>>> {
    file.rewind()?;
    Ok(BufReader::with_capacity(1 << 16, file).take(snapshot.bytes))
}

/// What stands before the states of a block.
struct BlockHeader {
    length: u64,
    checksum: [u8; 4],
}

fn read_header(file: &mut impl Read) -> io::Result<BlockHeader> {
    let mut length = [0; 8];
    let mut checksum = [0; 4];
    match file.read_exact(&mut length).and_then(|()| file.read_exact(&mut checksum)) {
        Ok(()) => Ok(BlockHeader { length: u64::from_le_bytes(length), checksum }),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            Err(damaged("its states are cut short"))
        }
        Err(error) => Err(error),
    }
}

/// Tests the checksum of each block, and that the blocks are those of the snapshot.
fn verify(mut file: impl BufRead, snapshot: &Snapshot) -> io::Result<()> {
    let mut of_all = crc32fast::Hasher::new();
    let mut levels = 0;
    while levels < snapshot.levels {
        let header = read_header(&mut file)?;
        let mut block = (&mut file).take(header.length);
        let mut of_block = crc32fast::Hasher::new();
        while block.limit() > 0 {
            let bytes = block.fill_buf()?;
            if bytes.is_empty() {
                return Err(damaged("its states are cut short"));
            }
            of_block.update(bytes);
            let length = bytes.len();
            block.consume(length);
        }
        if of_block.finalize().to_le_bytes() != header.checksum {
            return Err(damaged("a checksum is wrong"));
        }
        of_all.update(&header.checksum);
        levels += usize::from(header.length == 0);
    }
    if of_all.finalize() != snapshot.checksum {
        return Err(damaged("its states are not those of its manifest"));
    }
    Ok(())
}
