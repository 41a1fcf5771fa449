//! Chebyshev's semi-iterative method (Golub and Varga, 1961), for undirected graphs.
//!
//! An iteration `G` of the power method shrinks the error by the damping `d`, or 0.85. On an
//! undirected graph all eigenvalues of `G` are real, and lie between `-d` and `d`. The recurrence
//!
//! ```text
//! x[k+1] = x[k-1] + weight[k] * (G(x[k]) - x[k-1])
//! ```
//!
//! then shrinks the error by `(1 - sqrt(1 - d^2)) / d`, or 0.56, for the same one pass over the
//! edges. That beats Gauss-Seidel's `d^2`, and unlike Gauss-Seidel it does not depend on the order
//! of the vertices, the threads or the fragments. A weight of 1 gives the power method.

/// The weights of the recurrence.
#[derive(Clone, Copy)]
pub struct Acceleration {
    /// No eigenvalue is further from zero than this. Zero turns the acceleration off.
    radius: f64,
}

impl Acceleration {
    /// The plain power method.
    pub const NONE: Self = Self { radius: 0.0 };

    /// For an undirected graph.
    pub fn chebyshev(damping: f64) -> Self {
        Self { radius: damping }
    }

    /// Whether the weights ever differ from 1.
    pub fn is_on(self) -> bool {
        self.radius > 0.0
    }

    /// The factor by which a step shrinks the error, in the long run.
    pub fn rate(self) -> f64 {
        self.radius / (1.0 + (1.0 - self.radius * self.radius).sqrt())
    }

    /// The weight of the step after so many `completed` ones.
    pub fn weight(self, completed: u32) -> f64 {
        if completed == 0 || !self.is_on() {
            return 1.0;
        }
        // This is 2 T[k](1/d) / (d T[k+1](1/d)) for the Chebyshev polynomials T, in closed form.
        let rate = self.rate();
        let decay = rate.powf(2.0 * f64::from(completed));
        (1.0 + rate * rate) * (1.0 + decay) / (1.0 + decay * rate * rate)
    }
}
