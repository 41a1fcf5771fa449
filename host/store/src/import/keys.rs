//! Gives each id a provisional number, its *key*, while the input is still being read.
//!
//! ```text
//! 0                  direct_limit                    u32::MAX
//! | direct: the id itself | hashed: in order of arrival |
//! ```
//!
//! A small non-negative integer is its own key, which spares most large graphs a hash table. Any
//! other id is looked up by its text, and gets the next free key when it is first seen. Those keys
//! depend on how the threads interleave, but the final numbering goes by the ids alone.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard};

use anyhow::Result;
use hashbrown::{DefaultHashBuilder, HashTable};
use pramble_core::error::fail;

use super::budget::{IdSizes, ImportBudget};
use super::census::Census;
use crate::ids::parse_integer;

/// A provisional number for an id, which holds only during one import.
pub type Key = u32;

/// The most direct keys, which leaves half of all keys for other ids.
const MAX_DIRECT: u32 = 1 << 31;

/// The hashed ids are spread over this many tables, so that threads rarely want the same lock.
const TABLES: usize = 256;

/// What an id costs beyond its text: its slot in a half-empty table, and its place in the sort.
const BYTES_PER_HASHED_ID: u64 = 56;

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

/// Where an id is in the text of its [`KeyTable`], and its key.
#[derive(Clone, Copy)]
struct HashedId {
    start: u64,
    length: u32,
    key: Key,
}

impl HashedId {
    fn id(self, text: &[u8]) -> &[u8] {
        &text[self.start as usize..][..self.length as usize]
    }
}

/// Turns ids into keys, for any number of threads at once.
///
/// The methods that return a key fail if the id is new, and the keys have run out.
///
/// Once the ids have outgrown the import's budget, the import is bound to fail. It reads on all the
/// same, to learn how much it needs: new ids are then only counted, and share one key.
pub struct Keys {
    /// The integers from 0 up to this are their own keys.
    direct_limit: u32,
    /// What that limit would be with memory to spare.
    worthwhile_direct: u64,
    /// One more than the largest direct key in any batch so far.
    direct_end: AtomicU32,
    /// The number of hashed ids.
    hashed: AtomicU64,
    /// The memory that the hashed ids and the labels take.
    charged_bytes: AtomicU64,
    /// The part of it that the ids take.
    hashed_bytes: AtomicU64,
    /// Whether those have outgrown the budget.
    is_over_budget: AtomicBool,
    /// The ids that were new after that.
    census: Mutex<Census>,
    /// One more than the largest hashed id, or `u64::MAX` if one is not a natural number.
    hashed_end: AtomicU64,
    tables: Vec<Mutex<KeyTable>>,
    hasher: DefaultHashBuilder,
    budget: ImportBudget,
}

impl Keys {
    pub(super) fn new(budget: ImportBudget, input_bytes: Option<u64>) -> Self {
        // Arrays over the keys should not dwarf the input just because its ids are sparse.
        let worthwhile = input_bytes.map_or(1 << 24, |bytes| (bytes / 2).max(1 << 12));
        Self {
            direct_limit: worthwhile.min(budget.direct_keys()).min(MAX_DIRECT.into()) as u32,
            worthwhile_direct: worthwhile.min(MAX_DIRECT.into()),
            is_over_budget: false.into(),
            census: Mutex::default(),
            hashed_end: 0.into(),
            direct_end: 0.into(),
            hashed: 0.into(),
            charged_bytes: 0.into(),
            hashed_bytes: 0.into(),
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
    /// Fails if so many vertices are over the limit, or would not fit in the budget.
    pub fn expect(&mut self, count: u64, dense: bool) -> Result<()> {
        if count >= u64::from(MAX_DIRECT) {
            fail!(Limit, "{count} vertices are more than the limit of {MAX_DIRECT}");
        }
        // Hashed keys start at the limit, so it can rise only while there are none.
        let direct = dense && (count < self.direct_limit.into() || *self.hashed.get_mut() == 0);
        let id_bytes = if direct { 0 } else { count * BYTES_PER_HASHED_ID };
        self.budget.check_declared(count, id_bytes)?;
        if direct {
            self.direct_limit = self.direct_limit.max(count as u32 + 1);
        }
        Ok(())
    }

    /// Whether `id` may have been seen. Direct keys leave no record, so any i64 may have been,
    /// and neither do ids that are only counted.
    pub fn contains(&self, id: &[u8]) -> bool {
        let hash = self.hasher.hash_one(id);
        let table = self.lock_table(hash);
        self.is_over_budget() || parse_integer(id).is_some() || table.find(hash, id).is_some()
    }

    /// The key that `id` has, without giving it one. Any small integer has one, seen or not.
    pub fn find(&self, id: &[u8]) -> Option<Key> {
        let direct = parse_integer(id).filter(|id| (0..self.direct_limit.into()).contains(id));
        direct.map(|id| id as Key).or_else(|| {
            let hash = self.hasher.hash_one(id);
            self.lock_table(hash).find(hash, id)
        })
    }

    /// Visits the ids that are not their own keys, in no order. `visit` must not use these keys.
    pub fn for_each_hashed(&self, mut visit: impl FnMut(&[u8], Key)) {
        for table in &self.tables {
            let table = table.lock().unwrap();
            for entry in &table.entries {
                visit(entry.id(&table.text), entry.key);
            }
        }
    }

    /// The ids that a few `keys` stand for.
    pub fn ids_of(&self, keys: &[Key]) -> Vec<String> {
        let mut ids: Vec<_> = keys.iter().map(Key::to_string).collect();
        if keys.iter().any(|&key| key >= self.direct_limit) {
            self.for_each_hashed(|id, key| {
                for (at, _) in keys.iter().enumerate().filter(|&(_, &wanted)| wanted == key) {
                    ids[at] = String::from_utf8_lossy(id).into();
                }
            });
        }
        ids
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

        let natural = parse_integer(id).and_then(|integer| u64::try_from(integer).ok());
        let end = natural.map_or(u64::MAX, |natural| natural + 1);
        if end > self.hashed_end.load(Relaxed) {
            self.hashed_end.fetch_max(end, Relaxed);
        }
        if self.is_over_budget() {
            self.census.lock().unwrap().add(hash, id.len());
            return Ok(0);
        }

        let number = self.hashed.fetch_add(1, Relaxed);
        let key = match Key::try_from(number + u64::from(self.direct_limit)) {
            Ok(key) if key < Key::MAX => key,
            _ => fail!(
                Limit,
                "the graph has more than {number} vertices, the most that pramble can number"
            ),
        };
        let bytes = BYTES_PER_HASHED_ID + 2 * id.len() as u64;
        self.hashed_bytes.fetch_add(bytes, Relaxed);
        self.charge(bytes);

        let KeyTable { entries, text } = &mut *table;
        let entry = HashedId { start: text.len() as u64, length: id.len() as u32, key };
        text.extend_from_slice(id);
        entries.insert_unique(hash, entry, |entry| self.hasher.hash_one(entry.id(text)));
        Ok(key)
    }

    fn lock_table(&self, hash: u64) -> MutexGuard<'_, KeyTable> {
        // The middle bits choose the table, because the table itself uses the lowest and highest.
        self.tables[(hash >> 40) as usize % TABLES].lock().unwrap()
    }

    /// Counts memory that goes with the ids against the budget.
    pub(super) fn charge(&self, bytes: u64) {
        let charged = self.charged_bytes.fetch_add(bytes, Relaxed) + bytes;
        if !self.budget.holds_vertices(self.hashed.load(Relaxed), charged) {
            self.is_over_budget.store(true, Relaxed);
        }
    }

    /// Whether new ids are only counted.
    pub(super) fn is_over_budget(&self) -> bool {
        self.is_over_budget.load(Relaxed)
    }

    /// What the ids take, if `in_use` of the keys are vertices.
    pub(super) fn sizes(&self, in_use: u64) -> IdSizes {
        let (counted, text_bytes) = self.census.lock().unwrap().estimate();
        let kept_bytes = self.hashed_bytes.load(Relaxed);
        let hashed_end = self.hashed_end.load(Relaxed);
        IdSizes {
            vertices: in_use + counted,
            label_bytes: self.charged_bytes.load(Relaxed) - kept_bytes,
            hashed_bytes: kept_bytes + counted * BYTES_PER_HASHED_ID + 2 * text_bytes,
            direct_keys: (hashed_end <= self.worthwhile_direct).then_some(hashed_end),
        }
    }

    /// Notes the largest direct key among `keys`. That takes one atomic operation for a batch,
    /// instead of one for each id.
    pub(super) fn note_used(&self, keys: &[Key]) {
        let ends = keys.iter().map(|&key| if key < self.direct_limit { key + 1 } else { 0 });
        self.direct_end.fetch_max(ends.max().unwrap_or(0), Relaxed);
    }

    /// One more than the largest key, which is the length of an array over the keys.
    pub(super) fn end(&self) -> usize {
        match self.hashed.load(Relaxed) {
            0 => self.direct_end.load(Relaxed) as usize,
            hashed => self.direct_limit as usize + hashed as usize,
        }
    }

    pub(super) fn into_dictionary(self) -> Dictionary {
        Dictionary {
            direct: 0..self.direct_end.into_inner(),
            tables: self.tables.into_iter().map(|table| table.into_inner().unwrap()).collect(),
        }
    }
}

/// The ids behind the keys, once reading has ended.
pub(super) struct Dictionary {
    /// The keys that may be in use as their own ids.
    pub direct: Range<Key>,
    tables: Vec<KeyTable>,
}

impl Dictionary {
    /// The ids that are not their own keys, each with its key, in no order.
    pub fn hashed(&self) -> impl Iterator<Item = KeyedId<&[u8]>> {
        self.tables.iter().flat_map(|table| {
            let entries = table.entries.iter();
            entries.map(|entry| KeyedId { id: entry.id(&table.text), key: entry.key })
        })
    }
}

/// An id, as an integer or as text, with its key. These are ordered by id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct KeyedId<Id> {
    pub id: Id,
    pub key: Key,
}
