//! A k-d tree (Bentley 1975, Commun. ACM 18, 509) of the nodes' places.
//!
//! It is complete, so that a replicate can keep a sum for each cell in a plain array. The cell 1
//! holds all points, and `c` is halved into `2 c` and `2 c + 1`. Cells are cut by count and not by
//! area, so nodes in clusters or at one spot make it no deeper.

use std::ops::Range;

/// The most points in a leaf.
const LEAF: usize = 8;

pub type Point = [f64; 3];

fn squared(sides: Point) -> f64 {
    sides[0] * sides[0] + sides[1] * sides[1] + sides[2] * sides[2]
}

/// The square of the straight line between two points.
#[inline]
pub fn squared_chord(a: Point, b: Point) -> f64 {
    squared(std::array::from_fn(|axis| a[axis] - b[axis]))
}

#[derive(Clone, Copy, Debug, Default)]
struct Bounds {
    low: Point,
    high: Point,
}

impl Bounds {
    fn around(points: &[(Point, u32)]) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for (point, _) in points {
            low = std::array::from_fn(|axis| low[axis].min(point[axis]));
            high = std::array::from_fn(|axis| high[axis].max(point[axis]));
        }
        Self { low, high }
    }
}

/// A position is a point's place in the tree's order.
#[derive(Debug)]
pub struct KdTree {
    /// By position, each with its node.
    pub points: Vec<(Point, u32)>,
    /// By node.
    pub positions: Vec<u32>,
    bounds: Vec<Bounds>,
    /// The first leaf, which is also their number.
    pub leaves: usize,
}

impl KdTree {
    /// About the most memory that it takes for each node.
    pub const NODE_BYTES: usize = 64;

    pub fn new(points: impl Iterator<Item = Point>) -> Self {
        let points = Vec::from_iter(points.enumerate().map(|(node, point)| (point, node as u32)));
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            positions: vec![0; points.len()],
            bounds: vec![Bounds::default(); 2 * leaves],
            points,
            leaves,
        };
        for cell in 1..2 * leaves {
            let (range, half) = (tree.range(cell), tree.range(2 * cell).len());
            let points = &mut tree.points[range];
            let bounds @ Bounds { low, high } = Bounds::around(points);
            tree.bounds[cell] = bounds;
            if cell >= leaves {
                // So that no draw depends on how the standard library selects.
                points.sort_unstable_by_key(|(_, node)| *node);
                continue;
            }
            let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])));
            let axis = axis.expect("there are three");
            points.select_nth_unstable_by(half, |a, b| {
                a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1))
            });
        }
        for (position, (_, node)) in tree.points.iter().enumerate() {
            tree.positions[*node as usize] = position as u32;
        }
        tree
    }

    #[inline]
    pub fn point(&self, node: u32) -> Point {
        self.points[self.positions[node as usize] as usize].0
    }

    /// The positions in a cell.
    #[inline]
    pub fn range(&self, cell: usize) -> Range<usize> {
        let depth = cell.ilog2();
        let start = |place: usize| ((place as u64 * self.points.len() as u64) >> depth) as usize;
        start(cell - (1 << depth))..start(cell + 1 - (1 << depth))
    }

    /// The leaf that holds a position.
    pub fn leaf_of(&self, position: usize) -> usize {
        self.leaves
            + (((position as u64 + 1) * self.leaves as u64 - 1) / self.points.len() as u64) as usize
    }

    /// No [`squared_chord`] from `point` to one in the cell is less, even after rounding.
    #[inline]
    pub fn squared_gap(&self, cell: usize, point: Point) -> f64 {
        let Bounds { low, high } = self.bounds[cell];
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        squared(std::array::from_fn(|axis| {
            larger(
                larger(low[axis] - point[axis], point[axis] - high[axis]),
                0.0,
            )
        }))
    }

    /// None between any two points is greater.
    pub fn squared_extent(&self) -> f64 {
        squared_chord(self.bounds[1].high, self.bounds[1].low)
    }

    /// Goes through the cells from the whole to its parts, into those for which `opens` holds.
    #[inline]
    pub fn walk(&self, mut opens: impl FnMut(usize) -> bool) {
        let mut cell = 1;
        loop {
            if opens(cell) && cell < self.leaves {
                cell *= 2;
                continue;
            }
            // Up past all second halves, and on to the next.
            cell >>= cell.trailing_ones();
            if cell == 0 {
                return;
            }
            cell += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leaves_hold_each_point_once_and_within_their_bounds() {
        for count in [1, 2, 8, 9, 17, 100, 1025] {
            let tree =
                KdTree::new((0..count).map(|k| [f64::from(k * 7 % 13), f64::from(k % 3), 0.0]));
            let mut seen = Vec::new();
            tree.walk(|cell| {
                for position in tree.range(cell) {
                    let (point, node) = tree.points[position];
                    assert_eq!(
                        (tree.squared_gap(cell, point), tree.point(node)),
                        (0.0, point)
                    );
                    if cell >= tree.leaves {
                        assert!(tree.leaf_of(position) == cell && tree.range(cell).len() <= LEAF);
                        seen.push(position);
                    }
                }
                true
            });
            assert_eq!(seen, Vec::from_iter(0..count as usize));
        }
    }
}
