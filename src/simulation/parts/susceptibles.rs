//! One replicate's susceptibility to one kernel, summed over the cells of the nodes' tree.

use std::sync::Arc;

use crate::model::{KdTree, Staircase};
use crate::random::{Stream, choose};

/// Each sum is taken anew from its two parts, so it follows from the weights to the last bit.
#[derive(Default)]
pub struct Susceptibles {
    /// By position.
    pub weights: Vec<f64>,
    /// By cell. Empty while all are out of date.
    pub sums: Vec<f64>,
    /// The positions that have changed since the sums were taken.
    changed: Vec<u32>,
    pub staircase: Option<Arc<Staircase>>,
}

impl Susceptibles {
    #[inline]
    pub fn set(&mut self, node: u32, weight: f64, tree: &KdTree) {
        if self.weights.is_empty() {
            self.weights = vec![0.0; tree.points.len()];
        }
        let position = tree.positions[node as usize];
        if self.sums.is_empty() {
            self.weights[position as usize] = weight;
        } else if std::mem::replace(&mut self.weights[position as usize], weight) != weight {
            self.changed.push(position);
            if 8 * self.changed.len() > tree.leaves {
                self.sums.clear();
                self.changed.clear();
            }
        }
    }

    /// Brings the sums up to date.
    pub fn settle(&mut self, tree: &KdTree) {
        let Self {
            weights,
            sums,
            changed,
            ..
        } = self;
        let sum = |sums: &[f64], cell: usize| match cell < tree.leaves {
            true => sums[2 * cell] + sums[2 * cell + 1],
            false => weights[tree.range(cell)]
                .iter()
                .fold(0.0, |sum, weight| sum + weight),
        };
        if sums.is_empty() {
            sums.resize(2 * tree.leaves, 0.0);
            (1..2 * tree.leaves)
                .rev()
                .for_each(|cell| sums[cell] = sum(sums, cell));
        }
        for position in changed.drain(..) {
            let mut cell = tree.leaf_of(position as usize);
            while cell > 0 {
                sums[cell] = sum(sums, cell);
                cell /= 2;
            }
        }
    }

    /// A position in a cell, by weight.
    pub fn choose(&self, mut cell: usize, tree: &KdTree, stream: &mut Stream) -> usize {
        while cell < tree.leaves {
            let halves = self.sums[2 * cell..][..2].iter().copied();
            // In the range of subnormal numbers, rounding could lead past the last.
            cell = 2 * cell + choose(stream, halves, self.sums[cell]).min(1);
        }
        let range = tree.range(cell);
        (range.start
            + choose(
                stream,
                self.weights[range.clone()].iter().copied(),
                self.sums[cell],
            ))
        .min(range.end - 1)
    }
}
