//! The extension module `siminf_rs._core`: conversions, and nothing else.

mod copies;
mod delimited;
mod errors;
mod event_spec;
mod events;
mod filter;
mod grid;
mod host;
mod language;
mod model;
mod output;
mod register;
mod run;
mod simulation;
mod snapshot;
mod stays;
mod strata;
mod variations;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::delimited::cut_delimited;
    #[pymodule_export]
    use super::errors::{BadRows, BadTime, Fault};
    #[pymodule_export]
    use super::event_spec::EventSpec;
    #[pymodule_export]
    use super::events::{EventMatrices, EventTable};
    #[pymodule_export]
    use super::filter::{Observations, parse_observation, pfilter};
    #[pymodule_export]
    use super::grid::{check_tspan, schedule_combinations, slack, steps_of};
    #[pymodule_export]
    use super::host::{check_fits, cores, threads_that_fit};
    #[pymodule_export]
    use super::language::{
        Equations, Levels, Outline, Recorded, ResultExpression, check_text_sizes, check_where,
    };
    #[pymodule_export]
    use super::model::{Coordinates, Graph, Model};
    #[pymodule_export]
    use super::register::{arrange_batches, find_chains};
    #[pymodule_export]
    use super::run::{Settings, check_result, run, stream_seed};
    #[pymodule_export]
    use super::simulation::Simulation;
    #[pymodule_export]
    use super::stays::Stays;
    #[pymodule_export]
    use super::strata::{Selection, Strata, flat_name};

    #[pymodule_export]
    const MAX_ANIMAL_RECORDS: usize = super::register::MAX_ANIMAL_RECORDS;
    #[pymodule_export]
    const MAX_CHANGES: usize = crate::model::MAX_CHANGES;
    #[pymodule_export]
    const MAX_STEPS: u64 = crate::events::MAX_STEPS as u64;
    #[pymodule_export]
    const MAX_SUBSTEPS: u32 = crate::events::MAX_SUBSTEPS;
    #[pymodule_export]
    const MAX_THREADS: usize = crate::simulation::MAX_THREADS;

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
