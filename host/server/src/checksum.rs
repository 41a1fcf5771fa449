//! The size and the CRC-32 of a file, by which the server notices that a result has been damaged.

use std::io::{self, Read, Write};

const BUFFER_BYTES: usize = 1 << 16;

/// What is recorded of a file.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Checksum {
    /// Its size.
    pub bytes: u64,
    /// The CRC-32 of its contents.
    pub crc: u32,
}

impl Checksum {
    /// Takes the next `bytes` of the file into account.
    pub fn update(&mut self, bytes: &[u8]) {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        hasher.update(bytes);
        *self = Self { bytes: self.bytes + bytes.len() as u64, crc: hasher.finalize() };
    }
}

/// Copies all of `source`, and returns its checksum.
pub(crate) fn copy_with_checksum(
    mut source: impl Read,
    mut destination: impl Write,
) -> io::Result<Checksum> {
    let mut checksum = Checksum::default();
    let mut buffer = vec![0; BUFFER_BYTES];
    loop {
        let length = match source.read(&mut buffer) {
            Ok(0) => return Ok(checksum),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            read => read?,
        };
        checksum.update(&buffer[..length]);
        destination.write_all(&buffer[..length])?;
    }
}
