//! Brings out races on the smallest graph, and on any machine: threads run one at a time, and a
//! seed decides before each shared write whether another takes over.

use std::cell::RefCell;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

/// The chance that the turn is drawn anew at an [offer](super::yield_points).
const SWITCH: f64 = 0.7;

thread_local! {
    static PLAYING: RefCell<Option<(Arc<DeterministicScheduler>, usize)>> = const { RefCell::new(None) };
}

/// Whose turn it is, among the threads of one lockstep.
pub struct DeterministicScheduler {
    state: Mutex<State>,
    changed: Condvar,
}

struct State {
    players: Vec<usize>,
    turn: Option<usize>,
    random: SplitMix64,
}

impl State {
    fn draw(&mut self) {
        let count = self.players.len();
        self.turn = (count > 0).then(|| self.players[self.random.random_range(0..count)]);
    }
}

impl DeterministicScheduler {
    pub fn new(seed: u64) -> Arc<Self> {
        let state =
            State { players: Vec::new(), turn: None, random: SplitMix64::seed_from_u64(seed) };
        Arc::new(Self { state: state.into(), changed: Condvar::new() })
    }

    /// Has every thread of the current pool `work`, in turns.
    pub fn share(self: &Arc<Self>, work: impl Fn() + Sync) {
        let mut state = self.state.lock().unwrap();
        state.players = (0..rayon::current_num_threads()).collect();
        state.draw();
        drop(state);
        rayon::broadcast(|thread| {
            let player = thread.index();
            self.wait(self.state.lock().unwrap(), player);
            PLAYING.set(Some((self.clone(), player)));
            work();
            PLAYING.take();
            let mut state = self.state.lock().unwrap();
            state.players.retain(|&other| other != player);
            state.draw();
            self.changed.notify_all();
        });
    }

    fn wait(&self, state: MutexGuard<State>, player: usize) {
        drop(self.changed.wait_while(state, |state| state.turn != Some(player)));
    }
}

/// Lets another thread run, perhaps, if this one is taking turns.
pub(super) fn offer() {
    PLAYING.with_borrow(|playing| {
        let Some((turns, player)) = playing else { return };
        let mut state = turns.state.lock().unwrap();
        if state.random.random_bool(SWITCH) {
            state.draw();
            turns.changed.notify_all();
            turns.wait(state, *player);
        }
    });
}
