//! The direct method on one firing at a time: for a last few lanes, and for the log.

use super::sums::{GROUP, groups, pick};
use super::timing::WaitColumns;
use crate::random::choose;
use crate::solver::node::{Affected, Node, Rates};
use crate::solver::span::Span;
use crate::state::{Tile, Workspace};

/// The plain path, whose bits the other two must give.
pub struct ScalarPath {
    pub timing: WaitColumns,
    pub rates: Rates,
    /// As [`Channel::members`](crate::solver::structure::Channel), if the rates are channels'.
    pub members: Vec<Vec<(usize, usize)>>,
}

/// Brings the sums up to date, and returns the total if all rates are valid.
#[inline(always)]
fn update_sums(node: &Node, affected: &Affected, sums: &mut [f64]) -> Option<f64> {
    let (within, of_groups) = sums.split_at_mut(node.rates.len());
    let (mut negative, mut done) = (false, 0);
    for &transition in &affected.transitions {
        let first = transition as usize / GROUP * GROUP;
        if first < done {
            continue;
        }
        done = within.len().min(first + GROUP);
        let mut sum = 0.0;
        for (cell, transition) in within[first..done].iter_mut().zip(first..) {
            negative |= node.rate(transition) < 0.0;
            sum += node.rate(transition);
            *cell = sum;
        }
    }
    let mut total = 0.0;
    for (cell, group) in of_groups.iter_mut().zip(within.chunks(GROUP)) {
        total += group[group.len() - 1];
        *cell = total;
    }
    (!negative && total < f64::INFINITY).then_some(total)
}

impl ScalarPath {
    /// Reports the bad rate that a lane has in its present state.
    #[cold]
    pub fn report_rates(&self, tile: &mut Tile, lane: usize, at: f64, span: &Span) {
        let mut node = Node::new(&self.rates, tile, span);
        node.load(lane);
        node.report_rates(at);
    }

    pub fn run(&self, tile: &mut Tile, lanes: &[u32], span: &Span, workspace: &mut Workspace) {
        if lanes.is_empty() {
            return;
        }
        let transitions = self.rates.len();
        let mut sums = std::mem::take(&mut workspace.sums);
        sums.resize(transitions + groups(transitions), 0.0);
        let mut node = Node::new(&self.rates, tile, span);
        for &lane in lanes {
            node.load(lane as usize);
            if self.run_lane(&mut node, &mut sums, workspace).is_none() {
                // "tau" comes back within a span, and must not run the lane again.
                *node.cell(self.timing.due) = f64::INFINITY;
            }
        }
        workspace.sums = sums;
    }

    /// Gives `None` after a fault.
    #[inline(always)]
    fn run_lane(&self, node: &mut Node, sums: &mut [f64], workspace: &mut Workspace) -> Option<()> {
        let (
            Self {
                timing,
                rates,
                members,
            },
            Span { control, to, .. },
        ) = (self, *node.span);
        let mut stream = node.tile.stream(timing.stream, node.lane);
        let mut due = *node.cell(timing.due);
        let mut drawing = *node.cell(timing.mark) >= 0.0;
        let mut affected = rates.everything();
        let mut patience = timing.patience.map(|own| *node.cell(own.column));
        let mark = loop {
            let Some(total) = update_sums(node, affected, sums) else {
                node.report_rates(due);
                return None;
            };
            if std::mem::replace(&mut drawing, true) {
                due += stream.exponential() / total;
            }
            if due >= control.limit(to)
                || workspace.aborted(affected.effort() + sums.len(), control)
            {
                break -total;
            }
            let mut transition = pick(rates.len(), stream.uniform() * total, |i| sums[i]);
            if let Some(members) = members.get(transition) {
                let counts = members.iter().map(|&(_, count)| node.counts()[count]);
                let member = choose(&mut stream, counts.clone(), counts.sum());
                transition = members[member.min(members.len() - 1)].0;
            }
            node.fire(transition, due)?;
            if let (Some(left), Some(own)) = (&mut patience, timing.patience) {
                *left -= f64::from(total >= own.floor);
                if *left == 0.0 {
                    break 0.0;
                }
            }
            affected = rates.affected_by_firing(transition);
            node.update(affected);
        };
        node.store();
        node.tile.set_stream(timing.stream, node.lane, stream);
        *node.cell(timing.due) = due;
        *node.cell(timing.mark) = mark;
        if let (Some(left), Some(own)) = (patience, timing.patience) {
            *node.cell(own.column) = left;
        }
        Some(())
    }
}
