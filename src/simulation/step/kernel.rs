//! Spread by distance: all kernels draw their exposures, and then those act.

use std::sync::Arc;

use super::exposures::Field;
use super::infection::infect;
use super::view::StepView;
use crate::error::{Error, Result};
use crate::model::{Coordinates, Kernel, Staircase};
use crate::random::{Purpose, Stream, multivariate_hypergeometric};
use crate::runtime::memory::reserve;
use crate::runtime::{FaultRank, FaultStage};
use crate::simulation::parts::Susceptibles;
use crate::simulation::plan::KernelPlan;
use crate::simulation::sums::FormulaContext;
use crate::state::{Column, Lanes, Workspace};

const WHAT: &str = "the exposures of a kernel";
/// What a cell of the tree costs, in instructions.
const CELL_EFFORT: usize = 32;

/// `source` has exposed `target` so many times.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Exposure {
    target: u32,
    kernel: u32,
    source: u32,
    n: u64,
}

/// The infectious nodes of a replicate, with their infectivities.
type Sources = Vec<(u32, f64)>;

/// One kernel in one step.
#[derive(Clone, Copy)]
struct Spread<'a> {
    index: usize,
    plan: &'a KernelPlan,
    coordinates: &'a Coordinates,
    context: FormulaContext<'a>,
    seed: u64,
}

impl Spread<'_> {
    fn name(&self) -> &str {
        &self.context.model.names_of_kernels()[self.index]
    }

    /// `turn` orders the faults of one replicate before their nodes do.
    #[cold]
    fn report(&self, lanes: &Lanes, turn: i64, (replicate, node): (usize, u32), cause: String) {
        let (
            FormulaContext {
                model,
                step,
                elapsed,
                control,
                ..
            },
            (tile, lane),
        ) = (self.context, lanes.locate(replicate, node));
        let tile = &lanes.tiles[tile];
        let rank = tile.rank(lane, elapsed, FaultStage::Kernel(self.index));
        control.report(
            FaultRank {
                position: turn << 32 | rank.position,
                ..rank
            },
            || tile.fault(lane, model, step, cause),
        );
    }

    fn report_curve(&self, lanes: &Lanes, turn: i64, place: (usize, u32), cause: &str) {
        self.report(
            lanes,
            turn,
            place,
            self.context.model.kernels[self.index].describe(self.name(), cause),
        );
    }

    /// Takes in the factors wherever they may have changed. A bad one is reported, and is 0.
    fn read(
        &self,
        lanes: &mut Lanes,
        all: &mut [Susceptibles],
        packs: &mut Vec<u32>,
    ) -> Result<Vec<Sources>> {
        let (
            KernelPlan {
                formula,
                infectious,
                susceptible,
                ..
            },
            tree,
        ) = (self.plan, &self.coordinates.tree);
        let (mut sources, mut room) = (vec![Sources::new(); all.len()], Ok(()));
        let mut first_bad: Option<((usize, usize, u32), f64)> = None;
        let mut checked = |factor: usize, replicate: usize, node: u32, value: f64| {
            let is_good = (0.0..f64::INFINITY).contains(&value);
            if !is_good && first_bad.is_none_or(|(first, _)| (replicate, factor, node) < first) {
                first_bad = Some(((replicate, factor, node), value));
            }
            if is_good { value } else { 0.0 }
        };
        lanes.for_each_change(*infectious, packs, |tile, packs| {
            tile.for_each_nonzero(
                formula.results[0],
                (packs, *infectious),
                |replicate, node, value| match reserve(&mut sources[replicate], 1, WHAT) {
                    Ok(()) => sources[replicate].push((node, checked(0, replicate, node, value))),
                    Err(error) => room = Err(error),
                },
            );
        });
        lanes.for_each_change(*susceptible, packs, |tile, packs| {
            let values = tile.column(formula.results[1]);
            for &pack in packs {
                tile.for_each_in(pack as usize, |lane, replicate, node| {
                    all[replicate].set(node, checked(1, replicate, node, values[lane]), tree);
                });
            }
        });
        if let Some(((replicate, factor, node), value)) = first_bad
            && let Some(cause) = Kernel::objection(self.name(), Kernel::FACTORS[factor], value)
        {
            self.report(lanes, factor as i64, (replicate, node), cause);
        }
        room.map(|()| sources)
    }

    /// Gives each replicate the staircase of its present parameters, which it shares if it can.
    fn bound(&self, lanes: &Lanes, all: &mut [Susceptibles], workspace: &mut Workspace) {
        let (mut last, mut given): (Option<Arc<Staircase>>, _) = (None, Vec::new());
        for (replicate, own) in all.iter_mut().enumerate() {
            given.clear();
            given.extend(
                self.plan
                    .given
                    .iter()
                    .map(|term| term.value(replicate, lanes, &self.context)),
            );
            let known = [own.staircase.take(), last.take()]
                .into_iter()
                .flatten()
                .find(|known| known.given == given);
            own.staircase = known.or_else(|| {
                let staircase = (!workspace.aborted(1 << 16, self.context.control))
                    .then(|| self.plan.curve.staircase(&given, self.coordinates))?;
                staircase
                    .map_err(|cause| self.report_curve(lanes, 2, (replicate, 0), &cause))
                    .ok()
                    .map(Arc::new)
            });
            last.clone_from(&own.staircase);
        }
    }

    /// Adds the exposures of one replicate.
    fn draw(
        &self,
        lanes: &Lanes,
        replicate: usize,
        (sources, susceptibles): (&Sources, &mut Susceptibles),
        exposures: &mut Vec<Exposure>,
        workspace: &mut Workspace,
    ) -> Result<()> {
        if sources.is_empty() {
            return Ok(());
        }
        susceptibles.settle(&self.coordinates.tree);
        let Some(staircase) = &susceptibles.staircase else {
            return Ok(());
        };
        let (
            FormulaContext {
                model,
                step,
                control,
                ..
            },
            mut room,
        ) = (self.context, Ok(()));
        for &(source, infectivity) in sources {
            let key = [
                self.plan.key,
                lanes.replicates[replicate],
                step as u64,
                source.into(),
            ];
            let mut field = Field {
                coordinates: self.coordinates,
                curve: &self.plan.curve,
                staircase,
                susceptibles,
                slots: &mut workspace.sums,
            };
            let (strength, mut stream) = (
                model.grid().dt * infectivity,
                Stream::new(self.seed, Purpose::Kernel, &key),
            );
            let work = field.draw(source, strength, &mut stream, |target, n| {
                if room.is_ok() {
                    room = reserve(exposures, 1, WHAT).map(|()| {
                        exposures.push(Exposure {
                            target,
                            kernel: self.index as u32,
                            source,
                            n,
                        })
                    });
                }
            });
            let work =
                work.map_err(|cause| self.report_curve(lanes, 3, (replicate, source), &cause));
            if room.is_err()
                || work.is_err()
                || work.is_ok_and(|work| workspace.aborted(CELL_EFFORT * work, control))
            {
                break;
            }
        }
        room
    }
}

pub fn apply(view: &mut StepView) -> Result<()> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let context = view.position.step_context(model, control);
    let coordinates = model
        .coordinates
        .as_deref()
        .expect("a kernel is refused without them");
    let mut exposures =
        Vec::from_iter((0..view.state.lanes().replicate_count()).map(|_| Vec::new()));
    for (index, kernel) in plan.kernels.iter().enumerate() {
        if !kernel.formula.is_idle() {
            view.evaluator().run(&kernel.formula, |_, _| ());
        }
        let spread = Spread {
            index,
            plan: kernel,
            coordinates,
            context,
            seed: plan.settings.seed,
        };
        let (lanes, threads, susceptibles) = view.state.under_kernel(index);
        let sources = spread.read(lanes, susceptibles, &mut threads.workspace.packs)?;
        spread.bound(lanes, susceptibles, &mut threads.workspace);
        let mut parts = Vec::from_iter(
            susceptibles
                .iter_mut()
                .zip(&mut exposures)
                .enumerate()
                .map(|part| (part, Ok(()))),
        );
        threads.for_each(
            &mut parts,
            control,
            |((replicate, (own, exposures)), room), workspace| {
                *room = spread.draw(
                    lanes,
                    *replicate,
                    (&sources[*replicate], own),
                    exposures,
                    workspace,
                );
            },
        );
        parts.into_iter().try_for_each(|(_, room)| room)?;
        control.check(context.elapsed, FaultStage::Kernel(index))?;
    }
    let stage = FaultStage::Kernel(plan.kernels.len());
    for (replicate, exposures) in exposures.iter_mut().enumerate() {
        exposures.sort_unstable();
        let outcome = exposures
            .chunk_by(|a, b| a.target == b.target)
            .try_for_each(|own| act(view, replicate, own));
        if let Err(Error::Fault(fault)) = outcome {
            let rank = FaultRank {
                elapsed: context.elapsed,
                stage,
                replicate: fault.replicate,
                position: 0,
            };
            control.report(rank, || *fault);
        } else {
            outcome?;
        }
    }
    control.check(context.elapsed, stage)
}

/// Has the exposures of one node act, in a random order: where there are more than it has individuals,
/// each is as likely to infect as any other. Nobody is infected twice.
fn act(view: &mut StepView, replicate: usize, exposures: &[Exposure]) -> Result<()> {
    let (model, plan, node, lanes) = (
        view.model,
        view.plan,
        exposures[0].target,
        view.state.lanes(),
    );
    let key = [
        lanes.replicates[replicate],
        view.position.clock().step as u64,
        node.into(),
    ];
    let mut stream = Stream::new(plan.settings.seed, Purpose::Exposure, &key);
    let count = |compartment| lanes.value(Column::count(compartment), replicate, node) as u64;
    let mut present = Vec::from_iter((0..model.compartments().len()).map(count));
    let intakes = |exposure: &Exposure| &plan.kernels[exposure.kernel as usize].intakes;
    let eligible = |exposure: &Exposure, present: &[u64]| {
        Vec::from_iter(intakes(exposure).iter().map(|(from, _)| present[*from]))
    };
    let (mut left, mut acting) = (
        Vec::from_iter(exposures.iter().map(|exposure| exposure.n)),
        vec![0; exposures.len()],
    );
    loop {
        // So many can act together, as none of them can find its compartments empty.
        let mut together = u64::MAX;
        for (exposure, left) in exposures.iter().zip(&mut left) {
            match eligible(exposure, &present).iter().sum() {
                0 => *left = 0,
                count if *left > 0 => together = together.min(count),
                _ => {}
            }
        }
        if together == u64::MAX
            || view
                .state
                .threads()
                .workspace
                .aborted(256 * exposures.len(), view.control)
        {
            return Ok(());
        }
        multivariate_hypergeometric(
            &mut stream,
            &left,
            together.min(left.iter().sum()),
            &mut acting,
        );
        for ((exposure, left), &n) in exposures
            .iter()
            .zip(&mut left)
            .zip(&acting)
            .filter(|(_, n)| **n > 0)
        {
            *left -= n;
            let (counter, mut taken) = (
                model.first_kernel() + exposure.kernel as usize,
                vec![0; intakes(exposure).len()],
            );
            multivariate_hypergeometric(&mut stream, &eligible(exposure, &present), n, &mut taken);
            for ((from, transition), n) in
                intakes(exposure).iter().zip(taken).filter(|(_, n)| *n > 0)
            {
                present[*from] -= n;
                infect(
                    view,
                    (replicate, node),
                    (transition, n),
                    counter,
                    Some(exposure.source),
                )?;
            }
        }
    }
}
