//! Drawing whom one node exposes through a kernel, without going through the others.
//!
//! The kernel is bounded over the cells of a tree. Candidates come at that bound, as a Poisson
//! process, and each is kept with the chance that its own kernel has of the bound. That is exact,
//! whatever the cells. It follows Sellman, Tsao, Tildesley, Brommesson, Webb, Wennergren, Keeling and
//! Lindström (2018), "Need for speed: an optimized gridding approach for spatially explicit disease
//! simulations", PLoS Comput. Biol. 14, e1006086. Here cells are halved for each node and step, until
//! they expect next to no candidates.

use crate::model::{Coordinates, KernelCurve, Point, Staircase, squared_chord};
use crate::random::{Stream, poisson};
use crate::simulation::parts::Susceptibles;

/// A cell that expects more candidates than this is cheaper to halve.
const FEW: f64 = 0.25;
/// The most exposures that a pair may expect in a step, which keeps their sums exact.
const MAX_MEAN: f64 = 1e12;

/// One kernel in one replicate.
pub struct Field<'a> {
    pub coordinates: &'a Coordinates,
    pub curve: &'a KernelCurve,
    pub staircase: &'a Staircase,
    pub susceptibles: &'a Susceptibles,
    /// Working memory.
    pub slots: &'a mut Vec<f64>,
}

impl Field<'_> {
    fn kernel(&mut self, from: Point, to: Point) -> Result<f64, String> {
        let distance = self.coordinates.distance(from, to);
        let value = self
            .curve
            .value(&self.staircase.given, distance, self.slots)?;
        match value > 1.000_001 * self.staircase.height(squared_chord(from, to)) {
            true => Err(format!(
                "must not rise with the distance, but does so just before {distance}"
            )),
            false => Ok(value),
        }
    }

    /// Gives `expose` each node that `source` exposes, with how often; a node may come several times.
    /// `strength` is the infectivity times the step's length. Returns the cells and pairs that it took.
    pub fn draw(
        &mut self,
        source: u32,
        strength: f64,
        stream: &mut Stream,
        mut expose: impl FnMut(u32, u64),
    ) -> Result<usize, String> {
        let (tree, susceptibles, staircase) =
            (&self.coordinates.tree, self.susceptibles, self.staircase);
        let (origin, mut work, mut outcome) = (tree.point(source), 0, Ok(()));
        // The cells lie end to end along one Poisson process, so most of them take no draw.
        let mut wait = -libm::log(stream.uniform());
        let mut opens = |cell: usize| -> Result<bool, String> {
            work += 1;
            let (bound, sum) = (
                staircase.height(tree.squared_gap(cell, origin)),
                susceptibles.sums[cell],
            );
            let mut left = if bound == 0.0 || sum == 0.0 {
                0.0
            } else {
                strength * bound * sum
            };
            if left <= FEW {
                while wait < left {
                    (left, wait) = (left - wait, -libm::log(stream.uniform()));
                    let (point, node) = tree.points[susceptibles.choose(cell, tree, stream)];
                    if node != source && stream.uniform() * bound < self.kernel(origin, point)? {
                        expose(node, 1);
                    }
                }
                wait -= left;
                return Ok(false);
            } else if cell < tree.leaves {
                return Ok(true);
            }
            for (&(point, node), &weight) in tree.points[tree.range(cell)]
                .iter()
                .zip(&susceptibles.weights[tree.range(cell)])
            {
                if node != source && weight > 0.0 {
                    let mean = strength * self.kernel(origin, point)? * weight;
                    if mean > MAX_MEAN {
                        return Err(format!(
                            "has this node expose another {mean:.1e} times in a step, past the limit of {MAX_MEAN:e}"
                        ));
                    } else if let n @ 1.. = poisson(stream, mean) {
                        expose(node, n);
                    }
                }
            }
            work += 16;
            Ok(false)
        };
        tree.walk(|cell| {
            outcome.is_ok()
                && opens(cell).unwrap_or_else(|cause| {
                    outcome = Err(cause);
                    false
                })
        });
        outcome.map(|()| work)
    }
}
