//! Choosing a solver by name, and making it.

use super::local::Solver;
use super::network::{NamedCondition, Network};
use super::{aem, direct, tau};
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::state::{Binding, Tile};

/// A solver of either kind.
pub enum Dynamics {
    /// Nodes see each other once a substep.
    Local(Box<dyn Solver>),
    /// Nodes see each other at every firing.
    Network(Box<Network>),
}

impl Dynamics {
    /// See [`Solver::restart`].
    pub fn restart(&self, tile: &mut Tile, seed: u64) {
        match self {
            Self::Local(solver) => solver.restart(tile, seed),
            Self::Network(network) => network.restart(tile),
        }
    }

    /// See [`Solver::rests_unseeded`].
    pub fn rests_unseeded(&self) -> bool {
        matches!(self, Self::Local(solver) if solver.rests_unseeded())
    }

    /// See [`Solver::stops_freely`].
    pub fn stops_freely(&self) -> bool {
        match self {
            Self::Local(solver) => solver.stops_freely(),
            Self::Network(_) => true,
        }
    }

    /// The memory that it needs for a replicate, besides the columns.
    pub fn bytes(&self, nodes: usize) -> usize {
        match self {
            Self::Local(_) => 0,
            Self::Network(network) => network.bytes(nodes),
        }
    }
}

/// The choice of a solver, with its options.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Gillespie's direct method.
    #[default]
    Direct,
    /// Leaps whose length is chosen for a relative error.
    Tau { tolerance: f64 },
    /// The chain-binomial model: leaps of one length.
    ChainBinomial { leap: f64 },
    /// Anderson's modified next-reaction method.
    Aem,
    /// The direct method over the whole graph.
    Network,
}

/// Each solver's name, and what it is for.
const SOLVERS: &[(&str, &str)] = &[
    ("ssa", "the default"),
    ("tau", "for large populations"),
    ("aem", "for comparing scenarios"),
    ("network", "for contact networks"),
];

impl Method {
    pub fn named(name: &str, tolerance: Option<f64>, leap: Option<f64>) -> Result<Self> {
        let method = match name {
            "ssa" => Self::Direct,
            "tau" => return Self::leaping(tolerance, leap),
            "aem" => Self::Aem,
            "network" => Self::Network,
            _ => {
                let known = SOLVERS.iter();
                let known = known.map(|(name, purpose)| format!("'{name}' ({purpose})"));
                let known = known.collect::<Vec<_>>().join(", ");
                refuse!("unknown solver '{name}'; use one of {known}")
            }
        };
        for (option, value) in [("tolerance", tolerance), ("leap", leap)] {
            if value.is_some() {
                refuse!("{option} needs solver=\"tau\"; \"{name}\" is exact and takes no leaps");
            }
        }
        Ok(method)
    }

    fn leaping(tolerance: Option<f64>, leap: Option<f64>) -> Result<Self> {
        match (tolerance, leap) {
            (Some(_), Some(_)) => refuse!(
                "solver=\"tau\" takes tolerance or leap, not both: \
                 leaps of a fixed length have no control of their error"
            ),
            (_, Some(leap)) if leap > 0.0 => Ok(Self::ChainBinomial { leap }),
            (_, Some(leap)) => {
                refuse!("leap must be positive, not {leap}; solver=\"ssa\" takes no leaps")
            }
            (tolerance, None) => match tolerance.unwrap_or(tau::DEFAULT_TOLERANCE) {
                tolerance if tolerance > 0.0 && tolerance < 1.0 => Ok(Self::Tau { tolerance }),
                tolerance => refuse!(
                    "tolerance is a relative error, above 0 and below 1, not {tolerance}; \
                     solver=\"ssa\" makes none"
                ),
            },
        }
    }

    /// The solver for a model, for tiles of up to `lanes` lanes. Only a network's takes
    /// `conditions`.
    pub fn solver(
        self,
        model: &Model,
        binding: &mut Binding,
        lanes: usize,
        conditions: &[NamedCondition],
    ) -> Result<Dynamics> {
        Ok(Dynamics::Local(match self {
            Self::Direct => Box::new(direct::Direct::new(model, binding, lanes, None)),
            Self::Tau { tolerance } => Box::new(tau::Tau::new(model, binding, lanes, tolerance)),
            Self::ChainBinomial { leap } => {
                Box::new(tau::ChainBinomial::new(model, binding, lanes, leap)?)
            }
            Self::Aem => Box::new(aem::Aem::new(model, binding, lanes)),
            Self::Network => {
                return Ok(Dynamics::Network(
                    Network::new(model, binding, conditions).into(),
                ));
            }
        }))
    }
}
