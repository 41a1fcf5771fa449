//! Gives each id a provisional number while the input is still being read.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard};

use anyhow::Result;
use hashbrown::{DefaultHashBuilder, HashTable};
use pramble_core::error::fail;

use super::Budget;
use crate::parse_integer;

/// A provisional number for an id.
pub type Key = u32;

/// Leaves half of the keys for other ids.
const MAX_DIRECT: u32 = 1 << 31;

/// Threads rarely meet in this many tables.
const TABLES: usize = 256;

/// What an id costs beyond its text: its slot in a half-empty table, and its place in the sort.
const BYTES_PER_ENTRY: u64 = 56;

#[derive(Clone, Copy)]
struct Entry {
    start: u64,
    length: u32,
    key: Key,
}

#[derive(Default)]
struct Table {
    entries: HashTable<Entry>,
    text: Vec<u8>,
}

impl Entry {
    fn id(self, text: &[u8]) -> &[u8] {
        &text[self.start as usize..][..self.length as usize]
    }
}

/// A small non-negative integer is its own key, which spares most large graphs a hash table.
/// Other ids get the keys above those.
pub struct Keys {
    direct_limit: u32,
    direct_end: AtomicU32,
    hashed: AtomicU64,
    hashed_bytes: AtomicU64,
    tables: Vec<Mutex<Table>>,
    hasher: DefaultHashBuilder,
    budget: Budget,
}

impl Keys {
    pub(super) fn new(budget: Budget, input_bytes: Option<u64>) -> Self {
        // Arrays over the keys should not dwarf the input just because its ids are sparse.
        let worthwhile = input_bytes.map_or(1 << 24, |bytes| (bytes / 2).max(1 << 12));
        Self {
            direct_limit: worthwhile.min(budget.direct_keys()).min(MAX_DIRECT.into()) as u32,
            direct_end: 0.into(),
            hashed: 0.into(),
            hashed_bytes: 0.into(),
            tables: (0..TABLES).map(|_| Mutex::default()).collect(),
            hasher: DefaultHashBuilder::default(),
            budget,
        }
    }

    /// Prepares for `count` vertices that a header declares, or refuses them at once. `dense` ones
    /// are numbered from 0 or 1.
    pub fn expect(&mut self, count: u64, dense: bool) -> Result<()> {
        if count >= u64::from(MAX_DIRECT) {
            fail!(Limit, "{count} vertices are more than the limit of {MAX_DIRECT}");
        }
        let direct = dense && (count < self.direct_limit.into() || *self.hashed.get_mut() == 0);
        self.budget.check_vertices(count, if direct { 0 } else { count * BYTES_PER_ENTRY })?;
        if direct {
            self.direct_limit = self.direct_limit.max(count as u32 + 1);
        }
        Ok(())
    }

    /// Whether `id` has been seen, as far as that is known: any small integer may have been.
    pub fn contains(&self, id: &[u8]) -> bool {
        let (hash, table) = self.table_of(id);
        parse_integer(id).is_some()
            || table.entries.find(hash, |entry| entry.id(&table.text) == id).is_some()
    }

    /// Counts memory that goes with the ids against the budget.
    pub(super) fn charge(&self, bytes: u64) -> Result<()> {
        self.budget
            .check_vertices(self.hashed.load(Relaxed), self.hashed_bytes.fetch_add(bytes, Relaxed))
    }

    pub fn of_unsigned(&self, id: u64) -> Result<Key> {
        i64::try_from(id)
            .map_or_else(|_| self.look_up(id.to_string().as_bytes()), |id| self.of_integer(id))
    }

    #[inline]
    pub fn of_integer(&self, id: i64) -> Result<Key> {
        if (0..self.direct_limit.into()).contains(&id) {
            return Ok(id as Key);
        }
        self.look_up(itoa::Buffer::new().format(id).as_bytes())
    }

    pub fn of_text(&self, id: &str) -> Result<Key> {
        match parse_integer(id.as_bytes()) {
            Some(integer) => self.of_integer(integer),
            None => self.look_up(id.as_bytes()),
        }
    }

    fn table_of(&self, id: &[u8]) -> (u64, MutexGuard<'_, Table>) {
        let hash = self.hasher.hash_one(id);
        // The table itself uses the lowest and the highest bits of the hash.
        (hash, self.tables[(hash >> 40) as usize % TABLES].lock().unwrap())
    }

    #[inline(never)]
    fn look_up(&self, id: &[u8]) -> Result<Key> {
        let (hash, mut table) = self.table_of(id);
        let Table { entries, text } = &mut *table;
        if let Some(entry) = entries.find(hash, |entry| entry.id(text) == id) {
            return Ok(entry.key);
        }
        let number = self.hashed.fetch_add(1, Relaxed);
        let Some(key) =
            Key::try_from(number + u64::from(self.direct_limit)).ok().filter(|&key| key < Key::MAX)
        else {
            fail!(
                Limit,
                "the graph has more than {number} vertices, the most that pramble can number"
            );
        };
        self.charge(BYTES_PER_ENTRY + 2 * id.len() as u64)?;
        let entry = Entry { start: text.len() as u64, length: id.len() as u32, key };
        text.extend_from_slice(id);
        entries.insert_unique(hash, entry, |entry| self.hasher.hash_one(entry.id(text)));
        Ok(key)
    }

    /// Notes the largest direct key, once a batch instead of once an id.
    pub(super) fn note_used(&self, keys: &[Key]) {
        let ends = keys.iter().map(|&key| if key < self.direct_limit { key + 1 } else { 0 });
        self.direct_end.fetch_max(ends.max().unwrap_or(0), Relaxed);
    }

    /// One more than the largest key.
    pub(super) fn end(&self) -> usize {
        match self.hashed.load(Relaxed) {
            0 => self.direct_end.load(Relaxed) as usize,
            hashed => self.direct_limit as usize + hashed as usize,
        }
    }

    pub(super) fn into_dictionary(self) -> Dictionary {
        Dictionary {
            direct: 0..self.direct_end.into_inner(),
            bytes: self.hashed_bytes.into_inner(),
            tables: self.tables.into_iter().map(|table| table.into_inner().unwrap()).collect(),
        }
    }
}

/// The ids behind the keys, once reading has ended.
pub struct Dictionary {
    /// The keys that may be in use as their own ids.
    pub direct: Range<Key>,
    /// The memory that the other ids take.
    pub bytes: u64,
    tables: Vec<Table>,
}

impl Dictionary {
    /// The ids that are not their own keys, in no order.
    pub fn hashed(&self) -> impl Iterator<Item = (&[u8], Key)> {
        self.tables
            .iter()
            .flat_map(|table| table.entries.iter().map(|entry| (entry.id(&table.text), entry.key)))
    }
}
