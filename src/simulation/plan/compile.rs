//! A model and settings compiled for a run. All its replicates share one plan.

use std::ops::Range;
use std::sync::Arc;

use super::kernels::KernelPlan;
use super::rules::{RulePlan, RuleTerms};
use super::tracing::Tracing;
use crate::error::{Result, refuse};
use crate::events::{EventKind, Measure};
use crate::language::{Compiler, Input, Reads, Term, TermId};
use crate::model::Model;
use crate::runtime::FaultStage;
use crate::runtime::memory::check_room;
use crate::simulation::post::Handle;
use crate::simulation::record::{Output, RecordPlan};
use crate::simulation::settings::Settings;
use crate::simulation::sums::{EdgeFormula, Formula, FormulaBuilder};
use crate::simulation::variation::{Quantity, Variation};
use crate::solver::{Dynamics, Method, NamedCondition, Network, drivers};
use crate::state::{Binding, Column, Columns, Readers, Varies};

/// What compiling takes for each of a model's terms, transitions and recorded names.
const COMPILING: usize = 600;

/// Adds the terms that a caller will read between steps.
pub type Reading<'a> = &'a dyn Fn(&mut Compiler) -> Result<Vec<TermId>>;

/// Who drives a run.
#[derive(Clone, Copy, PartialEq)]
pub enum RunKind {
    /// Nothing acts on it but its model.
    Batch,
    /// Its caller may act on it between spans, with bans for example.
    Live,
}

/// All that is compiled for a run.
pub struct Plan {
    pub settings: Arc<Settings>,
    pub binding: Binding,
    pub solver: Dynamics,
    /// The draws and the sums over other nodes in the rates, which are held constant through a substep.
    pub held: Formula,
    /// For each of its results, the trigger whose rate reads it, or none for a transition's.
    pub holders: Vec<Option<Handle>>,
    /// The uniform terms of the rates that change with time.
    pub timed_rates: Vec<TermId>,
    /// The [terms](crate::language::Seeding::terms) of each line of `init` that is applied.
    pub seedings: Vec<Formula>,
    /// The rules' conditions.
    pub conditions: Formula,
    pub rules: Vec<RulePlan>,
    /// Marks the packs in which a `since` may change.
    pub since_reader: Option<Readers>,
    /// Marks those that are no longer as they started, if the lanes may serve another replicate.
    pub used: Option<Readers>,
    pub kernels: Vec<KernelPlan>,
    pub tracing: Tracing,
    /// See [`Model::amounts`].
    pub amounts: Vec<(usize, Measure)>,
    /// The migrations' rates.
    pub migrations: Vec<EdgeFormula>,
    /// Each compartment that migrates, with the migrations that take from it and where each lands.
    pub migrants: Vec<(usize, Vec<(usize, usize)>)>,
    pub until: Option<Formula>,
    /// For each exogenous source, its condition if it has one.
    pub source_conditions: Vec<Option<Formula>>,
    pub post_step: Formula,
    pub recording: RecordPlan,
    /// The terms of the [`Reading`].
    pub read: Formula,
    /// For each type of event, the first step in which it is not banned. Empty if none can be.
    pub bans: Columns,
    /// Whether formulas and rules may pass over the packs in which nothing has changed.
    pub tracks_changes: bool,
    /// The counts without which nothing fires, if they are known.
    pub drivers: Option<Vec<Column>>,
    /// The most columns that a formula publishes to other tiles at a time.
    pub published: usize,
    /// How many sums a lone replicate keeps up to date.
    pub running_sums: usize,
    /// Whether values for each edge were worked out from the parameters.
    pub caches_edges: bool,
    /// Whether a formula sums over edges.
    pub reads_edges: bool,
    /// Whether steps may be merged past a row, which each tile then records as it gets there.
    pub records_in_passing: bool,
}

impl Plan {
    /// A plan for tiles of up to `lanes` lanes.
    pub fn new(
        model: &Model,
        settings: Arc<Settings>,
        variations: &[Variation],
        lanes: usize,
        kind: RunKind,
    ) -> Result<Self> {
        Self::reading(
            model,
            settings,
            variations,
            lanes,
            kind,
            &|_| Ok(Vec::new()),
        )
    }

    /// A plan that can also work out the terms of `reading`.
    pub fn reading(
        model: &Model,
        settings: Arc<Settings>,
        variations: &[Variation],
        lanes: usize,
        kind: RunKind,
        reading: Reading,
    ) -> Result<Self> {
        check_planning(model, &settings)?;
        let equations = &model.equations;
        let mut compiler = equations.compiler();
        let recorded = RecordPlan::terms(model, &settings, &mut compiler)?;
        let read = reading(&mut compiler)?;
        let rules = RuleTerms::new(model, &mut compiler)?;
        let kernels = model.kernels.iter().zip(model.names_of_kernels());
        let kernels = kernels.map(|(kernel, name)| kernel.compile(name, model, &mut compiler));
        let kernels = kernels.collect::<Result<Vec<_>>>()?;
        let migrations = model.migrations.iter().zip(model.names_of_migrations());
        let migrations = migrations.map(|(migration, name)| migration.rate(name, &mut compiler));
        let migrations = migrations.collect::<Result<Vec<_>>>()?;
        let until = settings
            .until
            .as_deref()
            .map(|text| until(text, model, &mut compiler));
        let until = until.transpose()?;
        let chosen = model
            .sources
            .iter()
            .map(|source| source.compile(&mut compiler));
        let chosen = chosen.collect::<Result<Vec<_>>>()?;
        let halt_conditions = settings.triggers.iter().map(|trigger| {
            let condition = trigger.halt_condition(model, settings.method, &mut compiler)?;
            Ok(NamedCondition {
                name: &trigger.name,
                condition,
            })
        });
        let halt_conditions = halt_conditions.collect::<Result<Vec<_>>>()?;

        model.check_reaches(&compiler.terms)?;

        let live = kind == RunKind::Live;
        let tracing = Tracing::new(model, &compiler.terms, &settings, variations, live);
        let varies = |quantity| variations.iter().any(|variation| variation.of == quantity);
        let swept = |parameter| varies(Quantity::Parameter(parameter));
        let starts_banned = (0..EventKind::ALL.len()).map(Quantity::Ban).any(varies);
        let mut binding = Binding::new(model, compiler.terms, swept);
        let short_cuts = !settings.plain_path;
        binding.short_cuts = short_cuts;
        let solver = settings
            .method
            .solver(model, &mut binding, lanes, &halt_conditions)?;
        let banned_kinds = if live || starts_banned || model.has_banning_rules() {
            EventKind::ALL.len()
        } else {
            0
        };
        let bans = binding.layout.keep("bans", banned_kinds);

        let rates: Vec<_> = equations.transitions.iter().map(|t| t.rate).collect();
        let mut rates = vec![(None, rates)];
        for (trigger, named) in settings.triggers.iter().zip(&halt_conditions) {
            rates.push((Some(trigger.handle), Vec::from_iter(named.condition.rate())));
        }
        let all: Vec<_> = rates.iter().flat_map(|(_, rates)| rates).copied().collect();
        let mut timed_rates = binding.terms.reachable(&all, |id| binding.is_uniform(id));
        timed_rates.retain(|&id| binding.varies(id) == Varies::TIME);
        let caches_edges = binding.terms.iter().any(|(id, term)| {
            binding.varies(id) == Varies::EDGE
                && !matches!(term, Term::Input(Input::EdgeProperty(_)))
        });
        let updates = equations.post_step.iter();
        let updates: Vec<_> = updates
            .map(|&(state, id)| (id, binding.layout.states.get(state)))
            .collect();

        let is_local = matches!(solver, Dynamics::Local(_));
        // The network solver does not mark the lanes that fire.
        let tracks_changes = short_cuts && is_local;
        let has_events = !model.events.is_empty();
        let drivers = has_events
            .then(|| drivers(&equations.transitions, &binding))
            .flatten();
        let reads_since = !binding.since.is_empty();
        let mut formulas = FormulaBuilder::new(model, &mut binding, lanes, tracks_changes);
        let since_reader = formulas.reader(short_cuts && reads_since);
        let used = formulas.reader(tracks_changes && !live);
        let (mut held, mut holders) = (Formula::default(), Vec::new());
        for (holder, rates) in rates {
            let roots = match solver {
                Dynamics::Local(_) => rates.clone(),
                Dynamics::Network(_) => Network::held(&rates, formulas.binding),
            };
            held.append(formulas.aggregates(&roots, &rates));
            holders.resize(held.results.len(), holder);
        }
        formulas.period = model.grid().step_period(0);
        let conditions = rules.conditions(&mut formulas);
        formulas.stage = FaultStage::PostStep(0);
        let post_step = formulas.assigning(&updates);
        let kernels = kernels.into_iter().enumerate();
        let kernels = kernels.map(|(index, terms)| KernelPlan::new(index, terms, &mut formulas));
        let kernels = kernels.collect::<Result<_>>()?;
        formulas.stage = FaultStage::Until;
        let until = until.map(|root| formulas.computing_in_first_node(root));
        formulas.stage = FaultStage::Recording;
        let recording = RecordPlan::new(recorded, &settings, &mut formulas)?;
        formulas.is_tracked = used.is_some();
        let seedings = model.seedings()?.iter().enumerate().map(|(index, line)| {
            formulas.stage = FaultStage::Seeding(index);
            formulas.computing(&Vec::from_iter(line.terms()))
        });
        let seedings = seedings.collect();
        // The others are seldom run, or read columns whose changes are not marked.
        formulas.is_tracked = false;
        let rules = rules.plans(&mut formulas);
        formulas.stage = FaultStage::Migration;
        let migrations = migrations
            .into_iter()
            .map(|rate| EdgeFormula::new(rate, &mut formulas));
        let migrations = migrations.collect();
        formulas.stage = FaultStage::Sources;
        let chosen = chosen
            .into_iter()
            .map(|root| Some(formulas.computing(&[root?])));
        let source_conditions = chosen.collect();
        formulas.stage = FaultStage::Recording;
        Ok(Self {
            // After a fault, a live run still shows the rows of all the steps before it.
            records_in_passing: short_cuts && !live && is_local && recording.is_plain(),
            seedings,
            held,
            holders,
            conditions,
            rules,
            since_reader,
            used,
            kernels,
            tracing,
            amounts: model.amounts()?,
            migrations,
            migrants: model.migrants(),
            until,
            tracks_changes,
            drivers,
            source_conditions,
            post_step,
            recording,
            read: formulas.computing(&read),
            published: formulas.fits.map(|()| formulas.published)?,
            running_sums: formulas.running_sums,
            reads_edges: formulas.reads_edges,
            settings,
            binding,
            solver,
            timed_rates,
            bans,
            caches_edges,
        })
    }

    /// An empty result for `replicates`.
    pub fn output(&self, model: &Model, replicates: Range<u64>) -> Arc<Output> {
        let can_ban = self.bans.len > 0;
        let mut output = self
            .recording
            .output(model, &self.settings, replicates, can_ban);
        output.traced = self.tracing.traced_steps(model.steps()) * model.grid().dt;
        Arc::new(output)
    }

    /// The column of a quantity that the run has one for.
    pub fn column_of(&self, quantity: Quantity) -> Column {
        match quantity {
            Quantity::Parameter(index) => {
                self.binding.parameters[index].expect("a swept one has a column")
            }
            Quantity::Count(index) => Column::count(index),
            Quantity::State(index) => self.binding.layout.states.get(index),
            Quantity::Timer(index) => self.binding.timers.get(index),
            Quantity::Ban(index) => self.bans.get(index),
        }
    }

    /// Whether the [`Self::held`] sums are to be taken before a firing at `elapsed`.
    pub fn renews_sums(&self, model: &Model, elapsed: f64) -> bool {
        !self.held.is_idle() && model.grid().substep_at(elapsed).start == elapsed
    }

    /// Whether the solver can run on past the start of a substep, as nothing is renewed there.
    pub fn merges_substeps(&self) -> bool {
        self.binding.short_cuts
            && self.timed_rates.is_empty()
            && self.held.is_idle()
            && self.binding.since.is_empty()
    }

    /// The first step from `step` on in which a node's own schedule may change.
    pub fn first_changing_step(&self, model: &Model, step: i64) -> i64 {
        let schedules = self.binding.node_schedules.iter();
        let steps = schedules.filter_map(|&(index, _)| {
            Some(
                model.parameters[index]
                    .schedule()?
                    .first_changing_step(step, model.grid()),
            )
        });
        steps.min().unwrap_or(i64::MAX)
    }

    /// Whether a step without events or a row to record can run on into the next.
    pub fn merges_steps(&self, model: &Model) -> bool {
        self.merges_substeps()
            && self.post_step.is_idle()
            && self.until.is_none()
            && model.equations.definition.counters.is_empty()
    }

    /// The columns that make up the state, in an order that the parameters' forms do not change.
    /// Those of triggers that the plan `beside` lacks are left out.
    pub fn state_columns(&self, beside: &Self) -> impl Iterator<Item = Column> {
        let kept = self
            .binding
            .layout
            .kept
            .iter()
            .flat_map(|(_, columns)| columns.iter());
        let held = self.held.results.iter().zip(&self.holders);
        let shared = held.filter(|(_, holder)| holder.is_none() || beside.holders.contains(holder));
        kept.chain(shared.map(|(&column, _)| column))
    }
}

/// The term of the condition on which a replicate stops.
fn until(text: &str, model: &Model, compiler: &mut Compiler) -> Result<TermId> {
    let root = compiler.expression("until", text, Reads::Node)?;
    if !model.is_shared(&compiler.terms, root) {
        refuse!(
            "until must be the same in all nodes, and '{text}' can differ between them. Sum over the \
             nodes, as in total(I) == 0 or total(I > 5) > 0"
        );
    }
    Ok(root)
}

/// Refuses a model for which there is no room to make a [`Plan`].
fn check_planning(model: &Model, settings: &Settings) -> Result<()> {
    let (equations, events) = (&model.equations, &model.events);
    let recorded = settings.record.iter().flatten();
    let text: usize = recorded.map(|(_, text)| 1 + text.len() / 2).sum();
    let terms = equations.terms().iter().size_hint().0;
    let mut bytes = COMPILING * (terms + equations.transitions.len() + text);
    if settings.nodes.is_some() || settings.groups.is_some() {
        bytes += model.nodes() * size_of::<u32>();
    }
    if settings.method == Method::Aem {
        // A key for each event, and a table of those of one time.
        bytes += 8 * events.len() + 40 * events.busiest();
    }
    check_room(bytes, 1, "the compiled model")
}
