//! The kernels, compiled for a run.

use crate::error::Result;
use crate::language::{TermId, Transition};
use crate::model::{KernelCurve, infectable};
use crate::random::fingerprint_text;
use crate::runtime::FaultStage;
use crate::simulation::sums::{Formula, FormulaBuilder, Shared};
use crate::state::Readers;

pub struct KernelPlan {
    /// It follows from the name and not from the place, so that scenarios spread alike.
    pub key: u64,
    pub curve: KernelCurve,
    /// Its results are the infectivity and the susceptibility. It also works out `given`.
    pub formula: Formula,
    /// What the curve reads.
    pub given: Vec<Shared>,
    /// Marks the packs in which the infectivity may not be 0.
    pub infectious: Option<Readers>,
    /// Marks those in which the susceptibility may have changed.
    pub susceptible: Option<Readers>,
    /// The compartments that an exposure may take from, each with its transition.
    pub intakes: Vec<(usize, Transition)>,
}

impl KernelPlan {
    pub fn new(
        index: usize,
        (curve, factors): (KernelCurve, [TermId; 2]),
        formulas: &mut FormulaBuilder,
    ) -> Result<Self> {
        let model = formulas.model;
        let intakes = infectable(&model.equations, &model.kernels[index].transition)?.into_iter();
        let [infectious, susceptible] = [(); 2].map(|()| formulas.reader(formulas.is_tracked));
        formulas.stage = FaultStage::Kernel(index);
        let followers = infectious.unwrap_or_default() | susceptible.unwrap_or_default();
        let (formula, given) = formulas.computing_for(followers, &factors, curve.given());
        Ok(Self {
            key: fingerprint_text(&model.names_of_kernels()[index]),
            intakes: intakes
                .map(|(from, transition)| (from, transition.clone()))
                .collect(),
            curve,
            formula,
            given,
            infectious,
            susceptible,
        })
    }
}
