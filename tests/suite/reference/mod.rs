//! The algorithms' definitions on an adjacency matrix: slow, short, and unlike the real ones.

mod structure;

/// The weight of the arc from each vertex to each other, if there is one.
pub struct Matrix(pub Vec<Vec<Option<f64>>>);

impl Matrix {
    pub fn vertices(&self) -> std::ops::Range<usize> {
        0..self.0.len()
    }

    fn arcs(&self, from: usize, to: usize) -> usize {
        usize::from(self.0[from][to].is_some())
    }

    /// Relaxes every pair until nothing changes.
    fn fixpoint(
        &self,
        mut values: Vec<f64>,
        step: impl Fn(usize, usize) -> Option<f64>,
    ) -> Vec<f64> {
        loop {
            let best = |to: usize| {
                self.vertices()
                    .filter_map(|from| Some(values[from] + step(from, to)?))
                    .fold(values[to], f64::min)
            };
            let next: Vec<f64> = self.vertices().map(best).collect();
            if std::mem::replace(&mut values, next) == values {
                return values;
            }
        }
    }

    pub fn distances(&self, source: usize, weighted: bool) -> Vec<f64> {
        let start =
            self.vertices().map(|vertex| if vertex == source { 0.0 } else { f64::INFINITY });
        self.fixpoint(start.collect(), |from, to| {
            self.0[from][to].map(|weight| if weighted { weight } else { 1.0 })
        })
    }

    /// The least vertex of each one's component.
    pub fn components(&self) -> Vec<f64> {
        let own = self.vertices().map(|vertex| vertex as f64);
        self.fixpoint(own.collect(), |from, to| self.0[from][to].or(self.0[to][from]).map(|_| 0.0))
    }

    /// The same graph, in which every edge weighs 1.
    fn unweighted(&self) -> Self {
        Self::from_fn(self.0.len(), |from, to| self.0[from][to].map(|_| 1.0))
    }

    pub fn pagerank(&self, damping: f64, iterations: usize, source: Option<usize>) -> Vec<f64> {
        self.unweighted().weighted_pagerank(damping, iterations, source)
    }

    pub fn weighted_pagerank(
        &self,
        damping: f64,
        iterations: usize,
        source: Option<usize>,
    ) -> Vec<f64> {
        let jump = |to| source.map_or(1.0 / self.0.len() as f64, |source| f64::from(to == source));
        let strengths: Vec<f64> = self.0.iter().map(|row| row.iter().flatten().sum()).collect();
        let chance = |from: usize, to: usize| {
            if strengths[from] == 0.0 {
                jump(to)
            } else {
                self.0[from][to].unwrap_or(0.0) / strengths[from]
            }
        };
        (0..iterations).fold(self.vertices().map(jump).collect(), |rank: Vec<f64>, _| {
            let arriving =
                |to| self.vertices().map(|from| rank[from] * chance(from, to)).sum::<f64>();
            self.vertices().map(|to| (1.0 - damping) * jump(to) + damping * arriving(to)).collect()
        })
    }

    pub fn communities(&self, iterations: usize) -> Vec<f64> {
        let labels = (0..iterations).fold(Vec::from_iter(self.vertices()), |labels, _| {
            let elect = |vertex: usize| {
                let mut votes = vec![0; labels.len()];
                for other in self.vertices().filter(|&other| other != vertex) {
                    votes[labels[other]] += self.arcs(vertex, other) + self.arcs(other, vertex);
                }
                let most = votes.iter().max().filter(|&&most| most > 0);
                votes.iter().position(|count| Some(count) == most).unwrap_or(labels[vertex])
            };
            self.vertices().map(elect).collect()
        });
        labels.into_iter().map(|label| label as f64).collect()
    }

    pub fn clustering(&self) -> Vec<f64> {
        let coefficient = |vertex: usize| {
            let around: Vec<_> = self
                .vertices()
                .filter(|&other| {
                    other != vertex && self.arcs(vertex, other) + self.arcs(other, vertex) > 0
                })
                .collect();
            let pairs = around.iter().flat_map(|&from| {
                around.iter().filter(move |&&to| to != from).map(move |&to| (from, to))
            });
            pairs.clone().map(|(from, to)| self.arcs(from, to)).sum::<usize>() as f64
                / pairs.count().max(1) as f64
        };
        self.vertices().map(coefficient).collect()
    }

    /// The sum of the weights at each vertex, opposite arcs counting as the lighter one.
    pub fn strengths(&self) -> Vec<f64> {
        let lighter = |one: usize, other: usize| {
            [self.0[one][other], self.0[other][one]].into_iter().flatten().reduce(f64::min)
        };
        self.vertices()
            .map(|one| self.vertices().filter_map(|other| lighter(one, other)).sum())
            .collect()
    }

    /// For each vertex, the walks of so many steps that end there, and the greatest vertex that is
    /// at most so many steps away.
    pub fn walks(&self, steps: u64) -> Vec<[f64; 2]> {
        let n = self.0.len();
        let step = |before: Vec<[f64; 2]>, _| {
            let gather = |v: usize| {
                let sources = (0..n).filter(|&u| self.0[u][v].is_some()).map(|u| before[u]);
                sources.fold([0.0, before[v][1]], |all, one| [all[0] + one[0], all[1].max(one[1])])
            };
            (0..n).map(gather).collect()
        };
        (0..steps).fold((0..n).map(|v| [1.0, v as f64]).collect(), step)
    }

    /// Without self loops, and with the reverse of each edge, one heavier, added to what is there.
    pub fn rewired(&self) -> Self {
        let n = self.0.len();
        let edge = |u: usize, v: usize| {
            let both = [self.0[u][v], self.0[v][u].map(|weight| weight + 1.0)];
            both.into_iter().flatten().reduce(|one, other| one + other).filter(|_| u != v)
        };
        Self((0..n).map(|u| (0..n).map(|v| edge(u, v)).collect()).collect())
    }
}
