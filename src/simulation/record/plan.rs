//! What is recorded, of which nodes, and where it goes in the result.

use std::ops::Range;
use std::sync::Mutex;

use super::output::{Output, OutputArray, OutputKind};
use crate::error::{Result, refuse};
use crate::events::EventKind;
use crate::language::{Compiler, Input, Reads, Term, TermId, Terms};
use crate::model::Model;
use crate::runtime::memory::zeroed;
use crate::simulation::settings::Settings;
use crate::simulation::sums::{Formula, FormulaBuilder, RunningSums};
use crate::state::{ChangedPacks, Column, Lanes, Readers, Tile};

/// A name to record, before it has a column.
pub struct Recorded {
    name: String,
    id: TermId,
    kind: OutputKind,
}

impl Recorded {
    fn new(name: String, id: TermId, terms: &Terms) -> Self {
        let kind = match terms[id] {
            Term::Input(Input::Count(_)) => OutputKind::Counts,
            Term::Input(Input::State(_)) => OutputKind::States,
            Term::Input(Input::Tally(_)) => OutputKind::Firings,
            _ => OutputKind::Expressions,
        };
        Self { name, id, kind }
    }
}

/// One recorded name.
#[derive(Clone)]
pub(super) struct Series {
    pub(super) kind: OutputKind,
    /// Its place among its array's names.
    pub(super) index: usize,
    pub(super) column: Column,
}

/// What is recorded, and of which nodes.
pub struct RecordPlan {
    pub(super) formula: Formula,
    pub(super) series: Vec<Series>,
    names: [Vec<String>; 4],
    /// The length of the result's node axis.
    pub(super) width: usize,
    /// Each node's place on that axis, or `width` if it has none. `None` if each keeps its own.
    pub(super) place_of: Option<Vec<u32>>,
    pub(super) summed: bool,
    /// For the series, if each is summed over all nodes.
    pub(super) running: Option<RunningSums>,
    /// Whether a row follows from the state alone, whatever the time.
    pub is_timeless: bool,
    /// The columns that count firings from one row to the next.
    tallies: Vec<Column>,
}

impl RecordPlan {
    /// The names to record, with their terms.
    pub fn terms(
        model: &Model,
        settings: &Settings,
        compiler: &mut Compiler,
    ) -> Result<Vec<Recorded>> {
        let mut named = Vec::new();
        let Some(record) = &settings.record else {
            let mut add = |names: &[String], input: fn(usize) -> Input| {
                for (index, name) in names.iter().enumerate() {
                    let id = compiler.terms.input(input(index));
                    named.push(Recorded::new(name.clone(), id, &compiler.terms));
                }
            };
            let names = &model.equations.definition;
            add(&names.compartments, Input::Count);
            add(&names.states, Input::State);
            add(&names.counters, Input::Tally);
            return Ok(named);
        };
        for (name, text) in record {
            // A rule's name need not be one that an expression could spell.
            let tallies = model.equations.tallies_named(text);
            if let [tally] = tallies[..]
                && model.equations.tallies()[tally] == *text
            {
                let id = compiler.terms.input(Input::Tally(tally));
                named.push(Recorded::new(name.clone(), id, &compiler.terms));
                continue;
            }
            for (name, id) in compiler.named("record", (name, text), Reads::Tallies)? {
                let mut recorded = Recorded::new(name, id, &compiler.terms);
                // The firings of several levels are still a count of firings.
                if !tallies.is_empty() {
                    recorded.kind = OutputKind::Firings;
                }
                named.push(recorded);
            }
        }
        Ok(named)
    }

    pub fn new(
        named: Vec<Recorded>,
        settings: &Settings,
        formulas: &mut FormulaBuilder,
    ) -> Result<Self> {
        let roots: Vec<_> = named.iter().map(|recorded| recorded.id).collect();
        let (width, place_of) = node_axis(settings, formulas.model.nodes())?;
        let is_total = settings.groups.is_some() && width == 1 && settings.nodes.is_none();
        let running = is_total.then(|| formulas.running(roots.len())).flatten();
        // Nobody is told when the tallies start again.
        let terms = &formulas.binding.terms;
        let is_tally = |id: &TermId| matches!(terms[*id], Term::Input(Input::Tally(_)));
        let reads_tally = |id: TermId| terms[id].arguments().iter().any(is_tally);
        formulas.is_tracked = running.is_some()
            && !terms
                .reachable(&roots, |_| false)
                .into_iter()
                .any(reads_tally);
        let follower = running.map_or(Readers::default(), |running| running.reader);
        let (formula, _) = formulas.computing_for(follower, &roots, &[]);
        let terms = &formulas.binding.terms;
        let is_timed = |id: TermId| match terms[id] {
            Term::Input(Input::Parameter(index)) => {
                formulas.model.parameters[index].schedule().is_some()
            }
            term => matches!(
                term,
                Term::Input(Input::Time | Input::Since(_)) | Term::Draw(..) | Term::Reach(..)
            ),
        };
        let is_timeless = !terms.reachable(&roots, |_| false).into_iter().any(is_timed);
        let mut names: [Vec<String>; 4] = Default::default();
        let series = named.into_iter().zip(&formula.results).map(
            |(Recorded { name, kind, .. }, &column)| {
                names[kind as usize].push(name);
                Series {
                    kind,
                    index: names[kind as usize].len() - 1,
                    column,
                }
            },
        );
        let series = series.collect();
        Ok(Self {
            running,
            formula,
            series,
            names,
            width,
            place_of,
            is_timeless,
            summed: settings.groups.is_some(),
            tallies: formulas.binding.tallies.iter().flatten().copied().collect(),
        })
    }

    /// Whether it is nothing but a copy of some columns.
    pub fn is_plain(&self) -> bool {
        !self.summed && self.formula.is_idle()
    }

    /// Starts the counts of firings again.
    pub fn clear_tallies(&self, tile: &mut Tile) {
        for &column in &self.tallies {
            tile.column_mut(column).fill(0.0);
        }
    }

    /// The same for the only packs that can have any. The running sums will see that.
    pub(super) fn clear_tallies_in(
        &self,
        lanes: &mut Lanes,
        changed: &ChangedPacks,
        reader: Readers,
    ) {
        for &(tile, pack) in changed {
            let (tile, pack) = (&mut lanes.tiles[tile as usize], pack as usize);
            for &column in &self.tallies {
                let own = tile.lanes_of(pack);
                let cells = &mut tile.column_mut(column)[own];
                if cells.iter().any(|&count| count != 0.0) {
                    cells.fill(0.0);
                    tile.changes.mark(pack, reader);
                }
            }
        }
    }

    /// An empty result. It counts skipped events only for a run that `can_ban`.
    pub fn output(
        &self,
        model: &Model,
        settings: &Settings,
        replicates: Range<u64>,
        can_ban: bool,
    ) -> Output {
        let shape = [
            (replicates.end - replicates.start) as usize,
            model.rows.len(),
            self.width,
        ];
        let places = shape.iter().product();
        let counted = if can_ban { shape[0] } else { 0 };
        Output {
            shape,
            first_replicate: replicates.start,
            arrays: OutputKind::ALL
                .map(|k| OutputArray::new(k, self.names[k as usize].clone(), places, self.summed)),
            shortfalls: Mutex::default(),
            refusal: Default::default(),
            skipped: bytemuck::zeroed_vec(counted * EventKind::ALL.len()),
            log: Mutex::default(),
            transfers: Mutex::default(),
            traced: 0.0,
            stopped: zeroed(shape[0] * usize::from(settings.until.is_some())),
            state: zeroed(shape[0] * settings.kept_cells(model, can_ban)),
        }
    }

    /// The memory that one replicate's rows take.
    pub fn bytes(&self, model: &Model) -> f64 {
        let place: usize = self
            .series
            .iter()
            .map(|s| s.kind.cell_bytes(self.summed))
            .sum();
        place.max(1) as f64 * self.width as f64 * model.rows.len() as f64
    }
}

fn node_axis(settings: &Settings, nodes: usize) -> Result<(usize, Option<Vec<u32>>)> {
    let groups = settings.groups.as_ref();
    if groups.is_some_and(|groups| groups.of_node.len() != nodes) {
        refuse!("by: there must be a group for each node");
    }
    let Some(kept) = &settings.nodes else {
        return Ok(groups.map_or((nodes, None), |g| (g.count, Some(g.of_node.clone()))));
    };
    let width = groups.map_or(kept.len(), |groups| groups.count);
    let mut place_of = vec![width as u32; nodes];
    for (&node, position) in kept.iter().zip(0..) {
        match place_of.get_mut(node as usize) {
            Some(place) if *place == width as u32 => {
                *place = groups.map_or(position, |groups| groups.of_node[node as usize]);
            }
            _ => refuse!("nodes: item {position} is unknown, or is given twice"),
        }
    }
    Ok((width, Some(place_of)))
}
