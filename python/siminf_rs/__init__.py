"""Stochastic simulation of disease spread through networks of herds, wards or towns."""

from siminf_rs import datasets
from siminf_rs._builtins import SEIR, SIR, SIS, SISe, SISe3, SISe3_sp, SISe_sp
from siminf_rs._core import __version__
from siminf_rs._distance import distance_matrix
from siminf_rs._errors import InputError, SimulationError
from siminf_rs._fitting import ABCResult, FilterResult, PMCMCResult, abc, pfilter, pmcmc
from siminf_rs._inputs.orders import Block, Event
from siminf_rs._inputs.processes import Exogenous, Process, Rule, get_date, import_cases
from siminf_rs._inputs.schedule import Schedule
from siminf_rs._live.simulation import Simulation
from siminf_rs._loading import load
from siminf_rs._model import Model
from siminf_rs._register import Register
from siminf_rs._results.result import Result
from siminf_rs._tables import read_table

__all__ = [
    "SEIR",
    "SIR",
    "SIS",
    "ABCResult",
    "Block",
    "Event",
    "Exogenous",
    "FilterResult",
    "InputError",
    "Model",
    "PMCMCResult",
    "Process",
    "Register",
    "Result",
    "Rule",
    "SISe",
    "SISe3",
    "SISe3_sp",
    "SISe_sp",
    "Schedule",
    "Simulation",
    "SimulationError",
    "__version__",
    "abc",
    "datasets",
    "distance_matrix",
    "get_date",
    "import_cases",
    "load",
    "pfilter",
    "pmcmc",
    "read_table",
]
