//! A value that changes at given times, in all nodes alike or in each on its own.

use rustc_hash::FxHashSet;

use super::cycle::{Cycle, Round};
use crate::error::{Result, refuse};
use crate::events::Grid;
use crate::runtime::memory::check_room;

/// The most times that [`Schedule::combinations`] follows a periodic schedule through a change.
pub const MAX_CHANGES: usize = 1_000_000;
const NONE: u32 = u32::MAX;

/// The changes, in the order of their phases.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    times: Vec<f64>,
    values: Vec<f64>,
    cycle: Cycle,
    /// Whether straight lines join the values.
    is_linear: bool,
    /// Empty unless each node has its own changes.
    links: Links,
}

/// Joins the changes of each node in a ring.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Links {
    pub node: Vec<u32>,
    pub previous: Vec<u32>,
    next: Vec<u32>,
    /// Each node's last change, which is also the one in force before its first.
    pub last: Vec<u32>,
}

/// Where a time stands in a schedule.
pub struct Moment {
    pub time: f64,
    /// How many of the changes have come in this round.
    pub passed: usize,
    round: Round,
}

/// A time, and the values that some schedules have then.
pub type Combination = (f64, Vec<f64>);

impl Links {
    fn new(node: Vec<u32>) -> Result<Self> {
        let nodes = node.iter().max().map_or(0, |&last| last as usize + 1);
        if nodes > node.len() || node.len() >= NONE as usize {
            refuse!("a schedule needs a value for each node, and fewer than 2^32 in all");
        }
        check_room(2 * node.len() + nodes, size_of::<u32>(), "a schedule")?;
        let mut last = vec![NONE; nodes];
        (node.iter().zip(0..)).for_each(|(&node, change)| last[node as usize] = change);
        let (mut previous, mut next) = (Vec::with_capacity(node.len()), vec![0; node.len()]);
        for (&node, change) in node.iter().zip(0..) {
            let before = std::mem::replace(&mut last[node as usize], change);
            previous.push(before);
            next[before as usize] = change;
        }
        Ok(Self {
            node,
            previous,
            next,
            last,
        })
    }
}

impl Schedule {
    /// The `times` never fall. `nodes` has the node of each change, or is empty.
    pub fn new(
        mut times: Vec<f64>,
        mut values: Vec<f64>,
        mut nodes: Vec<u32>,
        cycle: Cycle,
        is_linear: bool,
    ) -> Result<Self> {
        if times.is_empty()
            || times.len() != values.len()
            || ![0, times.len()].contains(&nodes.len())
        {
            refuse!("a schedule needs at least one time, and a value for each");
        } else if !times.iter().all(|time| time.is_finite()) || !times.is_sorted() {
            refuse!("the times of a schedule must be finite and increase");
        } else if is_linear && values.iter().any(|value| value.abs() > f64::MAX / 2.0) {
            refuse!("the values of a linear schedule must be within 8e307 of 0");
        }
        if let Cycle::Year { .. } = cycle {
            let mut known = (f64::NAN, f64::NAN);
            for time in &mut times {
                if *time != known.0 {
                    known = (*time, cycle.locate(*time, 0.0).1);
                }
                *time = known.1;
            }
            // Those that fall after the new year come first.
            let wrap = times
                .windows(2)
                .position(|pair| pair[1] < pair[0])
                .map_or(0, |last| last + 1);
            times.rotate_left(wrap);
            values.rotate_left(wrap);
            let count = nodes.len();
            nodes.rotate_left(wrap.min(count));
        }
        let links = Links::new(nodes)?;
        Ok(Self {
            times,
            values,
            cycle,
            is_linear,
            links,
        })
    }

    pub fn is_by_node(&self) -> bool {
        !self.links.node.is_empty()
    }

    pub fn is_linear(&self) -> bool {
        self.is_linear
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn links(&self) -> &Links {
        &self.links
    }

    /// The change that follows one in its node.
    fn next(&self, change: usize) -> usize {
        let next = self.links.next.get(change);
        next.map_or((change + 1) % self.times.len(), |&next| next as usize)
    }

    /// The changes of one node.
    pub(super) fn of_node(&self, node: usize) -> Self {
        let last = self.links.last[node] as usize;
        let changes = std::iter::successors(Some(self.next(last)), |&change| {
            (change != last).then(|| self.next(change))
        });
        let (times, values) = changes
            .map(|change| (self.times[change], self.values[change]))
            .unzip();
        Self {
            times,
            values,
            links: Links::default(),
            ..*self
        }
    }

    /// Where the step or substep that starts at `time` stands.
    pub fn moment(&self, time: f64, grid: Grid) -> Moment {
        let (round, phase) = self.cycle.locate(time + grid.slack(), self.times[0]);
        let passed = self.times.partition_point(|&key| key <= phase);
        Moment {
            time,
            passed,
            round,
        }
    }

    /// Whether any value may be on its way to another.
    pub fn slopes(&self, moment: &Moment) -> bool {
        self.is_linear && (self.cycle != Cycle::None || moment.passed < self.times.len())
    }

    /// The value where `change` is in force.
    #[inline]
    pub fn value_after(&self, change: usize, moment: &Moment) -> f64 {
        let value = self.values[change];
        if !self.is_linear {
            return value;
        }
        let next = self.next(change);
        if self.cycle == Cycle::None && next <= change {
            return value;
        }
        let from = moment
            .round
            .time(self.times[change], -isize::from(change >= moment.passed));
        let to = moment
            .round
            .time(self.times[next], isize::from(next < moment.passed));
        value + (self.values[next] - value) * ((moment.time - from) / (to - from)).max(0.0)
    }

    /// The value in the step that starts at `time`, if all nodes have the same.
    pub fn value(&self, time: f64, grid: Grid) -> f64 {
        let moment = self.moment(time, grid);
        let before_first = if self.cycle == Cycle::None {
            0
        } else {
            self.times.len() - 1
        };
        self.value_after(
            moment.passed.checked_sub(1).unwrap_or(before_first),
            &moment,
        )
    }

    /// The first step from `step` on in which a value may differ from that at the start of `step`.
    pub fn first_changing_step(&self, step: i64, grid: Grid) -> i64 {
        let moment = self.moment(grid.time(step), grid);
        let time = match self.times.get(moment.passed) {
            _ if self.slopes(&moment) => return step,
            Some(&phase) => moment.round.time(phase, 0),
            None if self.cycle == Cycle::None => return i64::MAX,
            None => moment.round.time(self.times[0], 1),
        };
        ((time + grid.slack() - grid.start) / grid.dt).floor() as i64
    }

    /// The steps up to `last` in which the value may be new; `None` past [`MAX_CHANGES`], on a slope
    /// and by the calendar.
    fn changes(&self, grid: Grid, last: i64) -> Option<Vec<i64>> {
        let length = grid.elapsed(last);
        let times = match self.cycle {
            Cycle::Year { .. } => return None,
            _ if self.is_linear => return None,
            Cycle::None => self.times.clone(),
            Cycle::Every(period) if period <= grid.dt => {
                return (last <= MAX_CHANGES as i64).then(|| (0..=last).collect());
            }
            Cycle::Every(period)
                if length / period * self.times.len() as f64 > MAX_CHANGES as f64 =>
            {
                return None;
            }
            Cycle::Every(period) => {
                let firsts = self
                    .times
                    .iter()
                    .map(|time| (time - grid.start).rem_euclid(period) + grid.start);
                let cycles = 0..=(length / period) as u64 + 1;
                cycles
                    .flat_map(|cycle| {
                        firsts
                            .clone()
                            .map(move |first| first + cycle as f64 * period)
                    })
                    .collect()
            }
        };
        let steps = times
            .into_iter()
            .map(|time| grid.first_step_from(time) as i64);
        Some(steps.filter(|step| (0..=last).contains(step)).collect())
    }

    /// Each set of values that schedules have together in the steps up to `last`, with the time
    /// at which they first do. `None` if one changes more than [`MAX_CHANGES`] times.
    pub fn combinations(schedules: &[&Self], grid: Grid, last: i64) -> Option<Vec<Combination>> {
        let mut steps = vec![0];
        for schedule in schedules {
            steps.extend(schedule.changes(grid, last)?);
        }
        steps.sort_unstable();
        steps.dedup();
        let mut seen = FxHashSet::default();
        let combinations = steps.into_iter().filter_map(|step| {
            let time = grid.time(step);
            let values =
                Vec::from_iter(schedules.iter().map(|schedule| schedule.value(time, grid)));
            let is_new = seen.insert(Vec::from_iter(values.iter().map(|value| value.to_bits())));
            is_new.then_some((time, values))
        });
        Some(combinations.collect())
    }

    pub(super) fn check(&self, name: &str, nodes: usize, grid: Grid) -> Result<()> {
        let (times, last) = (&self.times, &self.links.last);
        if self.is_by_node() && (last.len() != nodes || last.contains(&NONE)) {
            refuse!("the schedule '{name}' needs a value for each of the {nodes} nodes");
        }
        let increases =
            |change: usize| self.next(change) <= change || times[change] < times[self.next(change)];
        if !times.is_sorted() || !(0..times.len()).all(increases) {
            refuse!("the times of the schedule '{name}' must increase, within one period");
        }
        let firsts = last.iter().map(|&last| times[self.next(last as usize)]);
        let (latest, start) = (firsts.fold(times[0], f64::max), grid.start);
        let (first, last) = (times[0], times[times.len() - 1]);
        match self.cycle {
            Cycle::Every(period) if !(period.is_finite() && last - first < period) => refuse!(
                "the schedule '{name}' has the period {period}, \
                 which must be longer than the span of its times, {first} to {last}"
            ),
            Cycle::None if latest > start + grid.slack() => refuse!(
                "the schedule '{name}' has no value at the start, t = {start}: its first time is \
                 {latest}; give it an earlier time, or a period"
            ),
            _ => Ok(()),
        }
    }
}
