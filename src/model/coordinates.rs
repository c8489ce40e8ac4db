//! Where the nodes are, and how far apart.

use std::f64::consts::PI;

use super::kd_tree::{KdTree, Point, squared_chord};
use crate::error::{Result, refuse};
use crate::runtime::memory::check_room;

/// The mean radius, in metres: Moritz (2000), J. Geodesy 74, 128.
const EARTH_RADIUS: f64 = 6_371_008.8;
/// Past this, the square of a distance could overflow.
const MAX_COORDINATE: f64 = 1e100;

/// The nodes as points in space: in a plane, or on the globe, where no meridian is special.
#[derive(Debug)]
pub struct Coordinates {
    pub tree: KdTree,
    is_geographic: bool,
}

fn on_sphere(longitude: f64, latitude: f64) -> Point {
    // One spot must give one point, at a pole and on the 180th meridian too.
    let east = if latitude.abs() == 90.0 {
        0.0
    } else {
        longitude.rem_euclid(360.0)
    };
    let ((sin_east, cos_east), (up, out)) = (
        libm::sincos(east.to_radians()),
        libm::sincos(latitude.to_radians()),
    );
    [out * cos_east, out * sin_east, up].map(|axis| EARTH_RADIUS * axis)
}

impl Coordinates {
    /// If they are geographic, `x` and `y` are longitudes and latitudes.
    pub fn new(x: &[f64], y: &[f64], is_geographic: bool) -> Result<Self> {
        if x.is_empty()
            || x.len() != y.len()
            || !x.iter().chain(y).all(|value| value.abs() <= MAX_COORDINATE)
        {
            refuse!("coordinates: each node needs two numbers, of at most {MAX_COORDINATE:e}");
        }
        check_room(x.len(), KdTree::NODE_BYTES, "the coordinates")?;
        let points = x.iter().zip(y).map(|(&x, &y)| match is_geographic {
            true => on_sphere(x, y),
            false => [x, y, 0.0],
        });
        Ok(Self {
            tree: KdTree::new(points),
            is_geographic,
        })
    }

    /// The distance over a straight line of this length.
    pub fn distance_over(&self, chord: f64) -> f64 {
        match self.is_geographic {
            true => 2.0 * EARTH_RADIUS * libm::asin((chord / (2.0 * EARTH_RADIUS)).min(1.0)),
            false => chord,
        }
    }

    pub fn distance(&self, a: Point, b: Point) -> f64 {
        self.distance_over(libm::hypot(
            libm::hypot(a[0] - b[0], a[1] - b[1]),
            a[2] - b[2],
        ))
    }

    /// Visits each node that is at most `radius` from `node`, and so that one too.
    #[inline]
    pub fn for_each_within(&self, node: u32, radius: f64, mut visit: impl FnMut(u32)) {
        let chord = match self.is_geographic {
            true => 2.0 * EARTH_RADIUS * libm::sin((radius / EARTH_RADIUS).min(PI) / 2.0),
            false => radius,
        };
        // Between these, rounding could decide, so the distance itself does.
        let [inner, outer] = [1.0 - 1e-9, 1.0 + 1e-9].map(|factor| factor * chord * chord);
        let (tree, centre) = (&self.tree, self.tree.point(node));
        tree.walk(|cell| {
            let is_near = tree.squared_gap(cell, centre) <= outer;
            if is_near && cell >= tree.leaves {
                for &(point, other) in &tree.points[tree.range(cell)] {
                    let square = squared_chord(centre, point);
                    if square < inner || square <= outer && self.distance(centre, point) <= radius {
                        visit(other);
                    }
                }
            }
            is_near
        });
    }
}
