//! The `random.` calls of a formula: drawing them for all lanes, and reporting bad arguments.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::coupling::FormulaContext;
use crate::language::{Draw, Input, Op, Sharing, Term, TermId, Terms};
use crate::model::Model;
use crate::random::{DrawKind, Draws, Purpose, Stream};
use crate::runtime::simd::{PACK, Pack, Packs, as_cells, get_lane, level, set_lane};
use crate::runtime::{FaultRank, FaultStage};
use crate::state::{Column, Lanes, Readers, Tile, Workspace};

/// What a draw costs, in instructions.
const EFFORT: usize = 32;

/// One call, in one of the places where the model is read.
#[derive(Clone)]
pub struct DrawStep {
    pub kind: DrawKind,
    pub draw: Draw,
    /// The place. A variable that several of them read is drawn anew in each.
    pub stage: FaultStage,
    pub salts: [Column; 2],
    pub arguments: [Column; 3],
    pub result: Column,
}

impl DrawStep {
    fn key(&self, context: &FormulaContext) -> Stream {
        // All that the rules read is one place, so that one may move those whom its condition found.
        let place = match self.stage {
            FaultStage::Rule(_) => FaultStage::Condition(0),
            stage => stage,
        };
        let moment = [place.order().0, context.elapsed.to_bits()];
        Stream::new(self.draw.key, Purpose::Call, &moment)
    }

    /// The salts, the arguments and the result.
    fn columns(&self) -> [Column; 6] {
        let ([low, high], [a, b, c]) = (self.salts, self.arguments);
        [low, high, a, b, c, self.result]
    }

    /// The call on a row for each of [`Self::columns`], and the row that it fills.
    fn on_rows<'a>(
        &self,
        [low, high, a, b, c, drawn]: [&'a Packs; 6],
        context: &FormulaContext,
    ) -> (Draws<'a>, &'a Packs) {
        let draws = Draws {
            kind: self.kind,
            key: self.key(context),
            salts: [low, high],
            arguments: [a, b, c],
        };
        (draws, drawn)
    }

    /// Draws for each lane of a tile, unless the call is shared.
    pub fn in_tile(&self, tile: &mut Tile, context: &FormulaContext, workspace: &mut Workspace) {
        if self.draw.sharing != Sharing::Nobody
            || workspace.aborted(EFFORT * tile.len, context.control)
        {
            return;
        }
        let (draws, drawn) = self.on_rows(tile.packs(self.columns()), context);
        draws.fill(drawn, workspace.sampler.get_or_insert_default());
        tile.changes.mark_all(Readers::ALL);
    }

    /// The same for the workspace's packs alone. It tells no reader.
    pub fn in_packs(&self, tile: &mut Tile, context: &FormulaContext, workspace: &mut Workspace) {
        let columns = tile.packs(self.columns());
        for pack in workspace.packs.iter().map(|&pack| pack as usize) {
            let (draws, drawn) = self.on_rows(columns.map(|column| &column[pack..=pack]), context);
            draws.fill(drawn, workspace.sampler.get_or_insert_default());
        }
    }

    /// Draws once for each group, in its first node, if the call is shared. A node whose arguments
    /// differ from that one's gets NaN.
    pub fn in_groups(
        &self,
        lanes: &mut Lanes,
        context: &FormulaContext,
        workspace: &mut Workspace,
    ) {
        let Sharing::Group(label) = self.draw.sharing else {
            return;
        };
        let groups = label.map(|label| &context.model.labels[label]);
        let firsts = groups.map_or(&[0][..], |groups| &groups.firsts);
        let packs = (lanes.replicate_count() * firsts.len()).div_ceil(PACK);
        workspace
            .rows
            .resize(workspace.rows.len().max(6 * packs), Pack::splat(0.0));
        let cells = as_cells(&mut workspace.rows);
        let rows: [_; 6] = std::array::from_fn(|row| &cells[row * packs..][..packs]);
        for (row, column) in rows[..5].iter().zip(self.columns()) {
            for replicate in 0..lanes.replicate_count() {
                for (place, &node) in (replicate * firsts.len()..).zip(firsts) {
                    set_lane(row, place, lanes.value(column, replicate, node));
                }
            }
        }
        let (draws, drawn) = self.on_rows(rows, context);
        draws.fill(drawn, workspace.sampler.get_or_insert_default());

        let count = self.kind.arguments().len();
        for tile in &mut lanes.tiles {
            let (segments, cells) = (tile.segments(), tile.cells());
            let (own, result) = (self.arguments.map(&cells), cells(self.result));
            for segment in segments {
                for (replicate, lanes) in segment.replicates() {
                    for (lane, node) in lanes.zip(segment.nodes.clone()) {
                        let group = groups.map_or(0, |groups| groups.of_node[node] as usize);
                        let place = replicate * firsts.len() + group;
                        let is_same = (0..count)
                            .all(|k| own[k][lane].get() == get_lane(draws.arguments[k], place));
                        result[lane].set(if is_same {
                            get_lane(drawn, place)
                        } else {
                            f64::NAN
                        });
                    }
                }
            }
        }
        lanes.mark_all(Readers::ALL);
    }

    /// Whether any lane of the tile has no value.
    pub fn has_gaps(&self, tile: &Tile) -> bool {
        dispatch!(level(), simd => (0..tile.len.div_ceil(PACK)).any(|pack| {
            (tile.load(simd, self.result, pack).is_nan() & tile.filled(simd, pack)).any_true()
        }))
    }

    /// Reports the first lane that has no value though it `needs` one. `number` is the draw's place
    /// in its formula, in which it follows those that it reads. One that `is_held` was drawn earlier.
    pub fn report(
        &self,
        tile: &Tile,
        needs: Option<Column>,
        (number, is_held): (usize, bool),
        context: &FormulaContext,
    ) {
        let is_needed = |lane: usize| needs.is_none_or(|needs| tile.column(needs)[lane] != 0.0);
        let gaps = (0..tile.len)
            .filter(|&lane| tile.column(self.result)[lane].is_nan() && is_needed(lane));
        let Some(lane) = gaps.min_by_key(|&lane| tile.lane_id(lane)) else {
            return;
        };
        let rank = tile.rank(lane, context.elapsed, self.stage);
        let position = i64::MIN + ((number as i64) << 32 | rank.position);
        context.control.report(FaultRank { position, ..rank }, || {
            let values = self.arguments.map(|column| tile.column(column)[lane]);
            let objection = self.kind.objection(values).unwrap_or(
                "other nodes of its group have other arguments, and so cannot share a draw. Draw \
                 what they have in common, as in mu + random.normal(0, sd, by=county)",
            );
            let cause = match is_held {
                false => format!("{}; {objection}", self.kind.spell(values)),
                true => {
                    "it has no value, as its arguments were bad at the start of this step, when \
                         its branch was not taken. Change the condition at the start of a step"
                        .into()
                }
            };
            let cause = format!("{}: {cause}", self.draw.described);
            tile.fault(lane, context.model, context.step, cause)
        });
    }
}

/// For each draw under `roots` that stands only in branches of `?:`, `and` and `or`, the condition
/// under which one of them is taken. In `rates`, a condition that a firing can change decides nothing.
/// Across `total`, only one that is the same in all nodes does.
pub fn guards(
    roots: &[TermId],
    are_rates: bool,
    model: &Model,
    terms: &mut Terms,
) -> FxHashMap<TermId, TermId> {
    let parts = terms.reachable(roots, |_| false);
    let [mut random, mut live, mut local] = std::array::from_fn(|_| FxHashSet::default());
    for &id in &parts {
        let reads =
            |set: &FxHashSet<TermId>| terms[id].arguments().iter().any(|read| set.contains(read));
        random.extend((matches!(terms[id], Term::Draw(..)) || reads(&random)).then_some(id));
        let is_live = match terms[id] {
            Term::Input(Input::Count(_)) | Term::Neighbors(_) => are_rates,
            term => !term.is_staged() && reads(&live),
        };
        live.extend(is_live.then_some(id));
        local.extend(
            model
                .differs_by_node(terms, id, reads(&local))
                .then_some(id),
        );
    }
    let drawn = Vec::from_iter(parts.into_iter().rev().filter(|id| random.contains(id)));
    let everywhere = needs(roots, &drawn, &local, None, terms);
    let mut needs = needs(roots, &drawn, &live, Some(&everywhere), terms);
    let always = terms.number(1.0);
    needs.retain(|&id, need| matches!(terms[id], Term::Draw(..)) && *need != always);
    needs
}

/// When each of `parts`, of which readers come first, is read. The `idle` conditions decide nothing.
/// `in_totals` has the needs that a sum over nodes hands on, if not its own.
fn needs(
    roots: &[TermId],
    parts: &[TermId],
    idle: &FxHashSet<TermId>,
    in_totals: Option<&FxHashMap<TermId, TermId>>,
    terms: &mut Terms,
) -> FxHashMap<TermId, TermId> {
    let (always, wanted) = (terms.number(1.0), FxHashSet::from_iter(parts));
    let mut needs = FxHashMap::from_iter(roots.iter().map(|&root| (root, always)));
    for &id in parts {
        let (term, own) = (terms[id], needs[&id]);
        for (place, &read) in term.arguments().iter().enumerate() {
            let mut need = match (term, place) {
                _ if !wanted.contains(&read) => continue,
                (Term::Apply(op, [first, ..]), 1..) if !idle.contains(&first) => {
                    match (op, place) {
                        (Op::Select, 1) | (Op::And, _) => terms.apply(Op::And, &[own, first]),
                        (Op::Select | Op::Or, _) => {
                            let denied = terms.apply(Op::Not, &[first]);
                            terms.apply(Op::And, &[own, denied])
                        }
                        _ => own,
                    }
                }
                (Term::Apply(..) | Term::Draw(..), _) => own,
                // Other nodes read it.
                _ => in_totals.map_or(own, |needs| needs[&id]),
            };
            if let Some(&other) = needs.get(&read).filter(|&&other| other != need) {
                let is_always = other == always || need == always;
                need = if is_always {
                    always
                } else {
                    terms.apply(Op::Or, &[other, need])
                };
            }
            needs.insert(read, need);
        }
    }
    needs
}
