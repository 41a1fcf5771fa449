//! Decodes Arrow IPC, in its file format and as a stream.
//!
//! Both are a series of *messages*: the schema, dictionaries, and batches of rows. A file also has a
//! footer that says where they are. The library reads a whole message, and allocates whatever that
//! claims to need. So all messages are checked against the limits first.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result, anyhow, ensure};
use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow_ipc::{root_as_footer, root_as_message};

use crate::read::source::Origin;

const MAGIC: &[u8; 6] = b"ARROW1";

/// What precedes the length of a message, since Arrow 0.15.
const CONTINUATION: i32 = -1;

/// The reader of the `columns` at these positions, or of all.
pub(super) fn decode(
    file: &File,
    columns: Option<Vec<usize>>,
) -> Result<Box<dyn RecordBatchReader + Send>> {
    let is_file = has_magic(file)?;
    let mut file = BufReader::new(file.try_clone()?);
    file.rewind()?;
    Ok(if is_file {
        Box::new(FileReader::try_new(file, columns)?)
    } else {
        Box::new(StreamReader::try_new(file, columns)?)
    })
}

fn has_magic(file: &File) -> Result<bool> {
    Ok(&array_at(file, 0)? == MAGIC)
}

/// Fails if a message would take too much memory, or if all of them unpack to too much.
pub(super) fn check_limits(file: &File, origin: &Origin) -> Result<()> {
    let length = file.metadata()?.len();
    let mut messages = Messages { file, length, origin, dictionary_bytes: 0 };
    if !has_magic(file)? {
        let mut next = Some(0);
        while let Some(start) = next.filter(|&start| start < length) {
            next = messages.check(start)?;
        }
        return Ok(());
    }

    let footer_end = length.checked_sub(10).context("it has no footer")?;
    let footer_bytes = read_footer_length(array_at(file, footer_end)?)? as u64;
    let footer_start = footer_end.checked_sub(footer_bytes).context("its footer is too long")?;
    let footer = messages.bytes_at(footer_start, footer_bytes)?;
    let footer = root_as_footer(&footer).map_err(|_| anyhow!("its footer is malformed"))?;
    for block in footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten() {
        let start = u64::try_from(block.offset())?;
        let bytes = u64::try_from(block.bodyLength())? + u64::try_from(block.metaDataLength())?;
        ensure!(
            messages.check(start)? == start.checked_add(bytes),
            "its footer and a message disagree"
        );
    }
    Ok(())
}

/// The messages of a file that is being checked.
struct Messages<'a> {
    file: &'a File,
    length: u64,
    origin: &'a Origin,
    /// The size of the dictionaries so far, which all stay in memory.
    dictionary_bytes: u64,
}

impl Messages<'_> {
    fn bytes_at(&self, start: u64, count: u64) -> Result<Vec<u8>> {
        ensure!(start.saturating_add(count) <= self.length, "it ends inside a message");
        self.origin.limits.check_memory("a description of its columns", count)?;
        let mut bytes = vec![0; count as usize];
        self.file.read_exact_at(&mut bytes, start)?;
        Ok(bytes)
    }

    /// Checks the message at `start`, and returns its end, unless it marks the end of a stream.
    fn check(&mut self, mut start: u64) -> Result<Option<u64>> {
        if i32::from_le_bytes(array_at(self.file, start)?) == CONTINUATION {
            start += 4;
        }
        let header_bytes = u64::try_from(i32::from_le_bytes(array_at(self.file, start)?))?;
        if header_bytes == 0 {
            return Ok(None);
        }
        let header = self.bytes_at(start + 4, header_bytes)?;
        let message = root_as_message(&header).map_err(|_| anyhow!("a message is malformed"))?;
        let body = start + 4 + header_bytes;
        let body_bytes = u64::try_from(message.bodyLength())?;
        ensure!(body + body_bytes <= self.length, "it ends inside a message");

        let dictionary = message.header_as_dictionary_batch().and_then(|batch| batch.data());
        let mut bytes = body_bytes;
        if let Some(batch) = dictionary.or(message.header_as_record_batch()) {
            // A compressed buffer starts with its true length.
            let compressed = batch.compression().and(batch.buffers()).into_iter().flatten();
            for buffer in compressed.filter(|buffer| buffer.length() > 0) {
                let start = body.saturating_add(buffer.offset().try_into()?);
                let unpacked = i64::from_le_bytes(array_at(self.file, start)?);
                bytes = bytes.saturating_add(unpacked.try_into().unwrap_or(0));
            }
            // Every column that is read takes at least a bit for each row.
            let rows = u64::try_from(batch.length())?;
            bytes = bytes.max(rows / 8);
        }

        let held = bytes.saturating_add(self.dictionary_bytes);
        self.origin.limits.check_memory("a batch of its rows", held)?;
        self.origin.expansion.add(header_bytes + bytes)?;
        if dictionary.is_some() {
            self.dictionary_bytes = held;
        }
        Ok(Some(body + body_bytes))
    }
}

fn array_at<const N: usize>(file: &File, start: u64) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact_at(&mut bytes, start)?;
    Ok(bytes)
}
