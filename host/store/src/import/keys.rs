//! Gives each id a provisional number, its *key*, while the input is still being read.
//!
//! ```text
//! 0                  direct_limit                    u32::MAX
//! | direct: the id itself | hashed: in order of arrival |
//! ```
//!
//! A small non-negative integer is its own key, which spares most large graphs a hash table. Any
//! other id is looked up by its text, and gets the next free key when it is first seen. Those keys
//! depend on how the threads interleave, but the final numbering goes by the ids alone. Ids that
//! outgrow the memory go to the disk; see `dictionary`.

use std::hash::BuildHasher;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard};

use anyhow::Result;
use hashbrown::{DefaultHashBuilder, HashTable};
use pramble_core::error::fail;
use pramble_core::spool::{Spool, Spooled};

use super::budget::ImportBudget;
use super::dictionary::{Dictionary, Generation, HashedId, Key, KeyPositions, StoredTable};
use crate::ids::parse_integer;

/// The most direct keys, which leaves half of all keys for other ids.
const MAX_DIRECT: u32 = 1 << 31;

/// The hashed ids are spread over this many tables, so that threads rarely want the same lock.
const TABLES: usize = 256;

/// What an id costs beyond its text: its slot in a half-empty table, and its place in the sort.
pub(super) const BYTES_PER_HASHED_ID: u64 = 64;

/// A byte of input names at most this many vertices, even if it is compressed.
const VERTICES_PER_BYTE: u64 = 4;

/// A hash table from ids to keys, which keeps the text of all its ids in one buffer.
#[derive(Default)]
struct KeyTable {
    entries: HashTable<HashedId>,
    text: Vec<u8>,
}

impl KeyTable {
    fn find(&self, hash: u64, id: &[u8]) -> Option<Key> {
        let entry = self.entries.find(hash, |entry| entry.id(&self.text) == id)?;
        Some(entry.key)
    }
}

/// Turns ids into keys, for any number of threads at once.
///
/// The methods that return a key fail if the id is new, and the keys or the scratch space have run
/// out. One id may get several keys.
pub struct Keys {
    /// The integers from 0 up to this are their own keys.
    direct_limit: u32,
    /// The size of the input, if it is known.
    input_bytes: Option<u64>,
    /// One more than the largest direct key in any batch so far.
    direct_end: AtomicU32,
    /// The number of hashed keys.
    hashed: AtomicU64,
    /// The memory that the ids in the tables take.
    table_bytes: AtomicU64,
    /// The ids that have left the tables. It is locked before any table.
    generations: Mutex<Vec<Generation>>,
    spool: Spool,
    tables: Vec<Mutex<KeyTable>>,
    hasher: DefaultHashBuilder,
    budget: ImportBudget,
}

impl Keys {
    pub(super) fn new(budget: ImportBudget, input_bytes: Option<u64>, scratch: PathBuf) -> Self {
        // Arrays over the keys should not dwarf the input just because its ids are sparse.
        let worthwhile = input_bytes.map_or(1 << 24, |bytes| (bytes / 2).max(1 << 12));
        Self {
            direct_limit: worthwhile.min(budget.direct_keys()).min(MAX_DIRECT.into()) as u32,
            input_bytes,
            direct_end: 0.into(),
            hashed: 0.into(),
            table_bytes: 0.into(),
            generations: Mutex::default(),
            spool: Spool::new(0, scratch),
            tables: (0..TABLES).map(|_| Mutex::default()).collect(),
            hasher: DefaultHashBuilder::default(),
            budget,
        }
    }

    /// Prepares for `count` vertices that a header declares. They are `dense` if their ids count
    /// up from 0 or 1.
    ///
    /// # Errors
    ///
    /// Fails if so many vertices are over the limit. It also fails if they would not fit in the
    /// budget and the input is too short to name them, since a wrong header must not fill the disk.
    pub fn expect(&mut self, count: u64, dense: bool) -> Result<()> {
        if count >= u64::from(MAX_DIRECT) {
            fail!(Limit, "{count} vertices are more than the limit of {MAX_DIRECT}");
        }
        // Hashed keys start at the limit, so it can rise only while there are none.
        let direct = dense && (count < self.direct_limit.into() || *self.hashed.get_mut() == 0);
        if self.input_bytes.is_none_or(|bytes| count / VERTICES_PER_BYTE > bytes) {
            self.budget
                .check_declared(count, if direct { 0 } else { count * BYTES_PER_HASHED_ID })?;
        }
        if direct {
            self.direct_limit = self.direct_limit.max(count as u32 + 1);
        }
        Ok(())
    }

    /// Whether `id` may have been seen. Direct keys leave no record, so any i64 may have been.
    pub fn contains(&self, id: &[u8]) -> bool {
        parse_integer(id).is_some() || self.find(id).is_some()
    }

    /// A key that `id` has, without giving it one. Any small integer has one, seen or not.
    pub fn find(&self, id: &[u8]) -> Option<Key> {
        let direct = parse_integer(id).filter(|id| (0..self.direct_limit.into()).contains(id));
        if let Some(id) = direct {
            return Some(id as Key);
        }
        let hash = self.hasher.hash_one(id);
        let generations = self.generations.lock().unwrap();
        let mut found = None;
        for generation in generations.iter() {
            // What cannot be read now fails the import when the ids are sorted.
            let _ = generation.tables[table_of(hash)].for_each(&self.spool, |other, key| {
                if other == id {
                    found = Some(key);
                }
            });
            if found.is_some() {
                return found;
            }
        }
        self.lock_table(hash).find(hash, id)
    }

    /// Visits each hashed key with its id, in no order. `visit` must not use these keys.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be read.
    pub fn for_each_hashed(&self, mut visit: impl FnMut(&[u8], Key)) -> Result<()> {
        let generations = self.generations.lock().unwrap();
        for table in generations.iter().flat_map(|generation| &generation.tables) {
            table.for_each(&self.spool, &mut visit)?;
        }
        for table in &self.tables {
            let table = table.lock().unwrap();
            for entry in &table.entries {
                visit(entry.id(&table.text), entry.key);
            }
        }
        Ok(())
    }

    /// The ids that a few `keys` stand for.
    ///
    /// # Errors
    ///
    /// Fails if the scratch file cannot be read.
    pub fn ids_of(&self, keys: &[Key]) -> Result<Vec<String>> {
        let mut ids: Vec<_> = keys.iter().map(Key::to_string).collect();
        if let Some(&last) = keys.iter().max().filter(|&&last| last >= self.direct_limit) {
            self.for_each_hashed(|id, key| {
                if key > last {
                    return;
                }
                for (at, _) in keys.iter().enumerate().filter(|&(_, &wanted)| wanted == key) {
                    ids[at] = String::from_utf8_lossy(id).into();
                }
            })?;
        }
        Ok(ids)
    }

    /// The key of an id that is an unsigned integer.
    #[inline]
    pub fn of_unsigned(&self, id: u64) -> Result<Key> {
        match i64::try_from(id) {
            Ok(id) => self.of_integer(id),
            Err(_) => self.look_up(id.to_string().as_bytes()),
        }
    }

    /// The key of an id that is an integer.
    #[inline]
    pub fn of_integer(&self, id: i64) -> Result<Key> {
        if (0..self.direct_limit.into()).contains(&id) {
            return Ok(id as Key);
        }
        self.look_up(itoa::Buffer::new().format(id).as_bytes())
    }

    /// The key of any id. An integer in its usual spelling gets the key that it has as a number.
    #[inline]
    pub fn of_text(&self, id: &str) -> Result<Key> {
        match parse_integer(id.as_bytes()) {
            Some(integer) => self.of_integer(integer),
            None => self.look_up(id.as_bytes()),
        }
    }

    /// The hashed key of `id`. It is not inlined, so that the readers' loops stay small.
    #[inline(never)]
    fn look_up(&self, id: &[u8]) -> Result<Key> {
        let hash = self.hasher.hash_one(id);
        let mut table = self.lock_table(hash);
        if let Some(key) = table.find(hash, id) {
            return Ok(key);
        }

        let number = self.hashed.fetch_add(1, Relaxed);
        let key = match Key::try_from(number + u64::from(self.direct_limit)) {
            Ok(key) if key < Key::MAX => key,
            _ => fail!(
                Limit,
                "the graph has more than {number} ids, the most that pramble can number; \
                 an id counts again if it did not stay in memory, so more --memory may help"
            ),
        };
        let KeyTable { entries, text } = &mut *table;
        let entry = HashedId { start: text.len() as u64, length: id.len() as u32, key };
        text.extend_from_slice(id);
        entries.insert_unique(hash, entry, |entry| self.hasher.hash_one(entry.id(text)));
        drop(table);

        let bytes = BYTES_PER_HASHED_ID + 2 * id.len() as u64;
        if self.table_bytes.fetch_add(bytes, Relaxed) > self.budget.dictionary_bytes() {
            self.spill_over(self.budget.dictionary_bytes())?;
        }
        Ok(key)
    }

    fn lock_table(&self, hash: u64) -> MutexGuard<'_, KeyTable> {
        self.tables[table_of(hash)].lock().unwrap()
    }

    /// Moves the ids in the tables to the disk as a generation, if they take more than `bytes`.
    fn spill_over(&self, bytes: u64) -> Result<()> {
        let mut generations = self.generations.lock().unwrap();
        // Another thread may have done so meanwhile.
        if self.table_bytes.load(Relaxed) <= bytes {
            return Ok(());
        }
        let mut locked = Vec::from_iter(self.tables.iter().map(|table| table.lock().unwrap()));
        let mut tables = Vec::new();
        for table in &mut locked {
            // The tables keep their memory for the next generation.
            let entries = self.spool.put(table.entries.drain().collect())?;
            tables.push(StoredTable { entries, text: self.spool.put(table.text.clone())? });
            table.text.clear();
        }
        self.table_bytes.store(0, Relaxed);
        let keys = self.keys_after(&generations);
        generations.push(Generation { keys, tables });
        Ok(())
    }

    /// The hashed keys that are in none of `generations`.
    fn keys_after(&self, generations: &[Generation]) -> Range<Key> {
        let first = generations.last().map_or(self.direct_limit, |last| last.keys.end);
        first..self.direct_limit.saturating_add(self.hashed.load(Relaxed) as u32)
    }

    /// Notes the largest direct key among `keys`. That takes one atomic operation for a batch,
    /// instead of one for each id.
    pub(super) fn note_used(&self, keys: &[Key]) {
        let ends = keys.iter().map(|&key| if key < self.direct_limit { key + 1 } else { 0 });
        self.direct_end.fetch_max(ends.max().unwrap_or(0), Relaxed);
    }

    /// Ends the reading. The last ids stay in memory only if all have, and leave room for the rest.
    pub(super) fn into_dictionary(self) -> Result<Dictionary> {
        let has_spilled = !self.generations.lock().unwrap().is_empty();
        self.spill_over(if has_spilled { 0 } else { self.budget.dictionary_bytes() / 2 })?;
        let keys = self.keys_after(&self.generations.lock().unwrap());

        let resident = |table: Mutex<KeyTable>| {
            let KeyTable { entries, text } = table.into_inner().unwrap();
            StoredTable {
                entries: Spooled::Memory(Vec::from_iter(entries)),
                text: Spooled::Memory(text),
            }
        };
        let mut generations = self.generations.into_inner().unwrap();
        if !keys.is_empty() {
            generations
                .push(Generation { keys, tables: self.tables.into_iter().map(resident).collect() });
        }

        let direct = self.direct_end.into_inner();
        let len = direct as usize + self.hashed.into_inner() as usize;
        let positions = KeyPositions { direct, first_hashed: self.direct_limit, len };
        Ok(Dictionary { positions, generations, spool: self.spool })
    }
}

/// The middle bits choose the table, because the table itself uses the lowest and highest.
fn table_of(hash: u64) -> usize {
    (hash >> 40) as usize % TABLES
}
