//! Reads the lists of scattered vertices, with the first lists of the store in memory.

use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::Result;

use crate::{ReadCost, Shard, arcs_in};

/// The lists of consecutive vertices, with their weights as they are stored.
struct Piece {
    vertices: Range<u32>,
    targets: Vec<u32>,
    weights: Vec<u8>,
}

pub struct Reader {
    pub shard: Shard,
    cached: Vec<Piece>,
    cost: Mutex<ReadCost>,
}

impl Reader {
    pub fn new(shard: Shard, cache_bytes: u64) -> Result<Self> {
        let mut reader = Self { shard, cached: Vec::new(), cost: Mutex::default() };
        let (shard, arc_bytes) = (&reader.shard, 4 + reader.weight_width() as u64);
        let pieces = shard.pieces(0..shard.index.len() as u32 - 1);
        let fitting =
            pieces.take_while(|piece| shard.first_arc(piece.end) * arc_bytes <= cache_bytes);
        reader.cached = fitting.map(|piece| reader.read(piece)).collect::<Result<_>>()?;
        Ok(reader)
    }

    /// Visits the targets and weights of each of `vertices`, which ascend, that has any.
    pub fn for_each(
        &self,
        mut vertices: &[u32],
        mut visit: impl FnMut(u32, &[u32], &[u8]),
    ) -> Result<()> {
        let width = self.weight_width();
        let mut visit_piece = |piece: &Piece, vertices: &mut &[u32]| {
            let within = vertices
                .split_off(..vertices.partition_point(|&vertex| vertex < piece.vertices.end));
            for &vertex in
                within.unwrap_or_default().iter().filter(|&&vertex| self.shard.degree(vertex) > 0)
            {
                let first = arcs_in(&self.shard.index, piece.vertices.start..vertex) as usize;
                let end = first + self.shard.degree(vertex) as usize;
                visit(
                    vertex,
                    &piece.targets[first..end],
                    &piece.weights[first * width..end * width],
                );
            }
        };
        let cached = |vertex: &u32| {
            self.cached.get(self.cached.partition_point(|piece| piece.vertices.end <= *vertex))
        };
        while let Some(piece) = vertices.first().and_then(cached) {
            visit_piece(piece, &mut vertices);
        }
        let ranges = self.cost.lock().unwrap().ranges(vertices.iter().copied(), &self.shard.index);
        for piece in ranges.into_iter().flat_map(|range| self.shard.pieces(range)) {
            visit_piece(&self.read(piece)?, &mut vertices);
        }
        Ok(())
    }

    fn weight_width(&self) -> usize {
        self.shard.entry.weights.map_or(0, |weights| weights.weight_type.width() as usize)
    }

    fn read(&self, vertices: Range<u32>) -> Result<Piece> {
        let (started, targets) = (Instant::now(), self.shard.checked_targets(vertices.clone())?);
        let mut weights = vec![0; targets.len() * self.weight_width()];
        self.shard.read_weights(vertices.start, &mut weights)?;
        self.cost.lock().unwrap().record(targets.len() as u64, started.elapsed());
        Ok(Piece { vertices, targets, weights })
    }
}
