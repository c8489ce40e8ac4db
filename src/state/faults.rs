//! Describing and ranking a fault in a lane.

use super::layout::Column;
use super::order::LaneId;
use super::tile::Tile;
use crate::error::Fault;
use crate::model::Model;
use crate::runtime::{FaultRank, FaultStage};

impl Tile {
    /// A fault in a lane, with its present counts.
    pub fn fault(&self, lane: usize, model: &Model, step: i64, cause: String) -> Fault {
        let LaneId { replicate, node } = self.lane_id(lane);
        let counts = (0..model.compartments().len()).map(|c| self.column(Column::count(c))[lane]);
        Fault {
            cause,
            replicate,
            node,
            time: model.grid().time(step),
            counts: counts.map(|count| count as i64).collect(),
            row: None,
            order: [0.0; 3],
        }
    }

    /// The rank of a fault among those of a stage that goes through the nodes in order.
    pub fn rank(&self, lane: usize, elapsed: f64, stage: FaultStage) -> FaultRank {
        let LaneId { replicate, node } = self.lane_id(lane);
        FaultRank {
            elapsed,
            stage,
            replicate,
            position: node.into(),
        }
    }
}
