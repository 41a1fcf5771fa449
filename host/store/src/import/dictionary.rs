//! The ids behind the hashed keys, once they have left the hash tables.
//!
//! When the tables outgrow their memory, all their ids are put aside as one *generation*, and the
//! tables start empty. An id that comes again then gets another key. So a generation has a range of
//! keys to itself, but an id may be in many generations, until sorting the ids finds that out.

use std::ops::Range;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use pramble_core::spool::{Spool, Spooled};

/// A provisional number for an id, which holds only during one import.
pub type Key = u32;

/// Where an id is in the text of its table, and its key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct HashedId {
    pub start: u64,
    pub length: u32,
    pub key: Key,
}

impl HashedId {
    #[inline]
    pub fn id(self, text: &[u8]) -> &[u8] {
        &text[self.start as usize..][..self.length as usize]
    }
}

/// What one hash table had.
pub(super) struct StoredTable {
    pub entries: Spooled<HashedId>,
    pub text: Spooled<u8>,
}

impl StoredTable {
    /// Visits each id with its key. Fails if the `spool` does.
    pub fn for_each(&self, spool: &Spool, mut visit: impl FnMut(&[u8], Key)) -> Result<()> {
        let text = spool.read_all(&self.text)?;
        for entry in &*spool.read_all(&self.entries)? {
            visit(entry.id(&text), entry.key);
        }
        Ok(())
    }
}

/// The ids that the hash tables had at one time.
pub(super) struct Generation {
    pub keys: Range<Key>,
    pub tables: Vec<StoredTable>,
}

/// Gives each key a *position* in a table, which skips the direct keys that are not in use.
#[derive(Clone, Copy)]
pub(super) struct KeyPositions {
    /// The direct keys that may be in use, which are their own positions.
    pub direct: u32,
    pub first_hashed: Key,
    /// The number of positions.
    pub len: usize,
}

impl KeyPositions {
    #[inline]
    pub fn of(self, key: Key) -> u32 {
        if key < self.first_hashed { key } else { key - self.first_hashed + self.direct }
    }

    /// Replaces some keys by their positions.
    pub fn replace(self, keys: &mut [Key]) {
        if self.len > self.direct as usize {
            for key in keys {
                *key = self.of(*key);
            }
        }
    }
}

/// All that is known of the keys, once reading has ended.
pub(super) struct Dictionary {
    pub positions: KeyPositions,
    pub generations: Vec<Generation>,
    /// Holds the generations.
    pub spool: Spool,
}
