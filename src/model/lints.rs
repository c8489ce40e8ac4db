//! What a model may say and almost surely does not mean. The caller words the warnings.

use super::checked::{Model, Transfers};
use super::parameter::Parameter;
use super::schedule::Schedule;
use crate::error::Result;
use crate::language::{Input, Op, Term, TermId, Terms};

/// The instants at which a rate is looked at in a substep: its start, the moment after, and others
/// at uneven distances, so that no cycle can hide between them.
const INSTANTS: [f64; 10] = [
    0.0, 1e-4, 0.052, 0.197, 0.308, 0.441, 0.559, 0.692, 0.803, 0.948,
];
/// No more substeps and nodes than these are looked at.
const SAMPLED_SUBSTEPS: usize = 4096;
const SAMPLED_NODES: usize = 3;

type Samples = [f64; INSTANTS.len()];

/// What is lost by holding a rate at its value from the start of each substep.
#[derive(Default)]
struct HoldingError {
    peak: f64,
    /// The sums over the substeps of the held rate, of its true mean, and of the mean distance.
    held: f64,
    exact: f64,
    distance: f64,
    /// The largest mean distance in a substep without a switch.
    widest: f64,
    /// The furthest that it has gone one way and come back within such a substep.
    swing: f64,
    /// How many substeps have a switch inside them.
    switches: usize,
}

impl HoldingError {
    fn add(&mut self, samples: &Samples, switches: bool) {
        let ([held, _, inner @ ..], count) = (samples, (samples.len() - 2) as f64);
        let distance = inner.iter().map(|rate| (rate - held).abs()).sum::<f64>() / count;
        self.peak = samples.iter().copied().fold(self.peak, f64::max);
        self.switches += usize::from(switches);
        self.held += held;
        self.exact += inner.iter().sum::<f64>() / count;
        if !switches {
            let travel: f64 = samples
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .sum();
            self.distance += distance;
            self.widest = self.widest.max(distance);
            self.swing = self
                .swing
                .max((travel - (inner[inner.len() - 1] - held).abs()) / 2.0);
        }
    }

    /// A weekly cycle in a daily model, or one switch at noon, is only half a step late, and passes.
    fn is_great(&self) -> bool {
        let size = self.held.max(self.exact);
        let allowed = if self.switches == 1 { 0.4 } else { 0.15 };
        let is_biased = (self.held - self.exact).abs() > allowed * size;
        let is_misshapen = self.widest > 0.25 * self.peak || self.swing > 0.08 * self.peak;
        is_biased || is_misshapen && self.distance > 0.04 * size
    }
}

fn is_stepped(op: Op) -> bool {
    use Op::*;
    matches!(
        op,
        Floor | Ceil | Truncate | Round | Year | Month | DayOfYear | Weekday
    ) || matches!(op, Less | LessOrEqual | Equal | NotEqual | Not | And | Or)
}

impl Model {
    /// The first transition whose rate changes greatly within a substep, through `t` or a schedule.
    pub fn fast_changing_rate(&self) -> Option<&str> {
        let (terms, transitions) = (self.equations.terms(), &self.equations.transitions);
        let mut timed = Vec::new();
        for (_, term) in terms.iter() {
            timed.push(match term {
                Term::Input(Input::Time) => true,
                Term::Input(Input::Parameter(index)) => {
                    self.parameters[*index].schedule().is_some()
                }
                Term::Draw(..) => false,
                _ => term.arguments().iter().any(|read| timed[read.index()]),
            });
        }
        let watched: Vec<_> = transitions
            .iter()
            .filter(|t| timed[t.rate.index()])
            .collect();
        if watched.is_empty() {
            return None;
        }
        let rates: Vec<_> = watched.iter().map(|transition| transition.rate).collect();
        let mut nodes = (0..self.nodes()).step_by(self.nodes().div_ceil(SAMPLED_NODES));
        nodes.find_map(|node| {
            let errors = self.holding_errors(&rates, node, &timed);
            // The far tail of a pulse changes by a large factor, and matters to nobody.
            let firings = self.grid().substep_length() * self.nodes() as f64;
            let matters = |error: &HoldingError| error.held.max(error.exact) * firings > 0.01;
            let index = errors
                .iter()
                .position(|error| error.is_great() && matters(error))?;
            Some(watched[index].text.as_str())
        })
    }

    fn holding_errors(&self, rates: &[TermId], node: usize, timed: &[bool]) -> Vec<HoldingError> {
        let (terms, grid) = (self.equations.terms(), self.grid());
        let (changing, fixed): (Vec<_>, Vec<_>) =
            (terms.reachable(rates, |_| false).into_iter()).partition(|id| timed[id.index()]);
        let own = Vec::from_iter(
            self.parameters
                .iter()
                .map(|parameter| parameter.in_node(node)),
        );
        let mut values = vec![[0.0; INSTANTS.len()]; timed.len()];
        let mut switches = vec![false; timed.len()];
        for id in fixed {
            values[id.index()] =
                self.sample(terms[id], node, &own, &[0.0; INSTANTS.len()], &values);
        }
        let mut errors: Vec<_> = rates.iter().map(|_| HoldingError::default()).collect();
        let mut elapsed = 0.0;
        let substeps = self.steps() as usize * self.substeps as usize;
        for _ in 0..substeps.min(SAMPLED_SUBSTEPS) {
            let period = grid.substep_period(elapsed);
            let times = INSTANTS.map(|share| period.time + share * period.length);
            for &id in &changing {
                let (term, index) = (terms[id], id.index());
                let mut samples = self.sample(term, node, &own, &times, &values);
                switches[index] = term.arguments().iter().any(|read| switches[read.index()]);
                if matches!(term, Term::Apply(op, _) if is_stepped(op))
                    || matches!(term, Term::Input(Input::Parameter(index)) if !own[index].schedule().is_some_and(Schedule::is_linear))
                {
                    // `t == 40` and `t > 40` are about whole steps, and mean what they give.
                    switches[index] = samples[1..].iter().any(|value| *value != samples[1]);
                    if !switches[index] {
                        samples = [samples[0]; INSTANTS.len()];
                    }
                }
                values[index] = samples;
            }
            for (error, rate) in errors.iter_mut().zip(rates) {
                error.add(&values[rate.index()], switches[rate.index()]);
            }
            elapsed = grid.substep_at(elapsed).end;
        }
        errors
    }

    /// A term's values at `times` in a node that has somebody in each compartment, and whose
    /// neighbour is like itself. `own` are the parameters in that node.
    fn sample(
        &self,
        term: Term,
        node: usize,
        own: &[Parameter],
        times: &Samples,
        values: &[Samples],
    ) -> Samples {
        let names = &self.equations.definition;
        let value = match term {
            Term::Apply(op, arguments) => {
                let [a, b, c] = arguments.map(|read| &values[read.index()]);
                return std::array::from_fn(|k| op.apply(a[k], b[k], c[k]));
            }
            Term::OfNeighbor(inner)
            | Term::Neighbors(inner)
            | Term::Total(inner, _)
            | Term::Reach(_, [inner, _]) => {
                return values[inner.index()];
            }
            Term::Input(Input::Time) => return *times,
            Term::Input(Input::Parameter(index)) => match &own[index] {
                Parameter::Scheduled(schedule) => {
                    return times.map(|time| schedule.value(time, self.grid()));
                }
                Parameter::Constant(value) => *value,
                _ => unreachable!("these are one node's"),
            },
            Term::Number(bits) => f64::from_bits(bits),
            Term::Input(Input::StepLength) => self.grid().substep_length(),
            Term::Input(Input::Count(index)) => self.u0[node * names.compartments.len() + index]
                .max(2)
                .into(),
            Term::Input(Input::State(index)) => match self.v0[node * names.states.len() + index] {
                0.0 => 1.0,
                value => value,
            },
            Term::Input(Input::Attribute(index)) => {
                self.attribute(self.equations.terms().attribute(index), node)
            }
            Term::Input(_) | Term::Draw(..) | Term::Over { .. } => 1.0,
        };
        [value; INSTANTS.len()]
    }

    /// The first transition whose rate holds `t` to one value, as in `t == 40`, if that is true of a
    /// single substep and not of the whole step.
    pub fn rate_of_one_substep(&self) -> Option<&str> {
        if self.substeps == 1 {
            return None;
        }
        let (mut flows, mut picks) = (Vec::new(), Vec::new());
        for (_, term) in self.equations.terms().iter() {
            let any = |marks: &[bool]| term.arguments().iter().any(|read| marks[read.index()]);
            let (reads_flow, reads_pick) = (any(&flows), any(&picks));
            picks.push(
                reads_pick
                    || reads_flow
                        && matches!(term, Term::Apply(Op::Equal | Op::NotEqual | Op::Not, _)),
            );
            flows.push(match term {
                Term::Input(Input::Time | Input::Since(_)) => true,
                Term::Apply(op, _) if is_stepped(*op) => false,
                _ => reads_flow,
            });
        }
        let mut transitions = self.equations.transitions.iter();
        transitions
            .find(|t| picks[t.rate.index()])
            .map(|t| t.text.as_str())
    }

    /// Whether the nodes are individuals whose rates read their neighbours' counts.
    pub fn is_contact_network(&self) -> bool {
        let sizes = || {
            self.u0
                .chunks(self.compartments().len())
                .map(|counts| counts.iter().map(|&n| i64::from(n)).sum::<i64>())
        };
        // A first case is often put beside the susceptible one, and not in its place.
        self.graph.is_some()
            && sizes().all(|size| size <= 2)
            && 2 * sizes().filter(|&size| size == 1).count() > self.nodes()
            && reads_neighbors_counts(
                self.equations.terms(),
                &Vec::from_iter(self.equations.transitions.iter().map(|t| t.rate)),
            )
    }

    /// The rows of the first transfers that look like shares of one count, and that are each a
    /// share of what the rows before it left. A last share of 1 shows that this was meant.
    pub fn successive_shares(&self) -> Result<Option<Vec<u32>>> {
        if !matches!(self.transfers, Transfers::Simultaneous) {
            return Ok(None);
        }
        self.events
            .find_shares(|shares| shares.last() != Some(&1.0))
    }
}

/// Whether `solver="network"` would follow anything in `rates` that the others hold.
fn reads_neighbors_counts(terms: &Terms, rates: &[TermId]) -> bool {
    let read = |roots: &[TermId]| terms.reachable(roots, |id| terms[id].is_held());
    let mut sums = read(rates);
    sums.retain(|&id| matches!(terms[id], Term::Neighbors(_)));
    read(&sums)
        .iter()
        .any(|&id| matches!(terms[id], Term::Input(Input::Count(_))))
}

impl Model {
    /// The rules for which it reads `since`.
    pub fn timed_rules(&self) -> Result<Vec<usize>> {
        let rule = |(_, term): (_, &Term)| match *term {
            Term::Input(Input::Since(rule)) => Some(rule),
            _ => None,
        };
        Ok(self.checked_terms()?.iter().filter_map(rule).collect())
    }

    /// Whether it compares `t` with anything but a date, or keeps it in a state, so that it would mean
    /// something else if `t` were counted from another day. `dated` are the parameters that are dates.
    pub fn reads_origin(&self, dated: &[usize]) -> Result<bool> {
        let terms = &self.checked_terms()?;
        let is_time = |id: &TermId| terms[*id] == Term::Input(Input::Time);
        let is_date = |id: &TermId| match terms[*id] {
            Term::Input(Input::Parameter(index)) => dated.contains(&index),
            Term::Input(Input::EdgeProperty(_)) => true,
            _ => false,
        };
        let reads = |term: &Term| match term {
            Term::Apply(Op::Less | Op::LessOrEqual | Op::Equal | Op::NotEqual, both) => {
                both.iter().any(is_time) && !both.iter().any(is_date)
            }
            Term::Apply(Op::Subtract, [a, b, _]) => {
                is_time(a) && matches!(terms[*b], Term::Input(Input::State(_)))
            }
            _ => false,
        };
        Ok(terms.iter().any(|(_, term)| reads(term)))
    }
}
