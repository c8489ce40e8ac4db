"""Stochastic simulation of disease spread through networks of herds, wards or towns."""

import typing as _typing
from importlib import import_module as _import_module

from siminf_rs._core import __version__
from siminf_rs._errors import InputError, SimInfWarning, SimulationError

if _typing.TYPE_CHECKING:
    from siminf_rs import datasets
    from siminf_rs._api.built_ins import SEIR, SIR, SIS, SISe, SISe3, SISe3_sp, SISe_sp
    from siminf_rs._api.model import Model
    from siminf_rs._api.result import Result
    from siminf_rs._api.simulation import Simulation
    from siminf_rs._fitting.abc import ABCResult, abc
    from siminf_rs._fitting.pfilter import FilterResult, pfilter
    from siminf_rs._fitting.pmcmc import PMCMCResult, pmcmc
    from siminf_rs._inputs.distance import distance_matrix
    from siminf_rs._inputs.event_specs import Block, Event
    from siminf_rs._inputs.kernel import Kernel
    from siminf_rs._inputs.migration import Migration
    from siminf_rs._inputs.processes import Exogenous, Process, get_date, import_cases
    from siminf_rs._inputs.rules import Rule
    from siminf_rs._inputs.schedule import Schedule
    from siminf_rs._inputs.seeding import Seed
    from siminf_rs._loading import load
    from siminf_rs._register import Movements, Register
    from siminf_rs._tables.reading import read_table

__all__ = ["Model", "Result", "Schedule", "__version__", "distance_matrix"]
__all__ += ["SEIR", "SIR", "SIS", "SISe", "SISe3", "SISe3_sp", "SISe_sp"]
__all__ += ["Block", "Event", "Simulation"]
__all__ += ["Exogenous", "Kernel", "Migration", "Process", "Rule", "Seed"]
__all__ += ["get_date", "import_cases"]
__all__ += ["ABCResult", "FilterResult", "PMCMCResult", "abc", "pfilter", "pmcmc"]
__all__ += ["Movements", "Register", "datasets", "load", "read_table"]
__all__ += ["InputError", "SimInfWarning", "SimulationError"]

# Each module is loaded when one of its names is first used, so a script pays only for what it uses.
_HOMES = {
    "_api.built_ins": ("SEIR", "SIR", "SIS", "SISe", "SISe3", "SISe3_sp", "SISe_sp"),
    "_inputs.distance": ("distance_matrix",),
    "_fitting.abc": ("ABCResult", "abc"),
    "_fitting.pfilter": ("FilterResult", "pfilter"),
    "_fitting.pmcmc": ("PMCMCResult", "pmcmc"),
    "_inputs.event_specs": ("Block", "Event"),
    "_inputs.processes": ("Exogenous", "Process", "get_date", "import_cases"),
    "_inputs.rules": ("Rule",),
    "_inputs.kernel": ("Kernel",),
    "_inputs.migration": ("Migration",),
    "_inputs.schedule": ("Schedule",),
    "_inputs.seeding": ("Seed",),
    "_api.simulation": ("Simulation",),
    "_loading": ("load",),
    "_api.model": ("Model",),
    "_register": ("Movements", "Register"),
    "_api.result": ("Result",),
    "_tables.reading": ("read_table",),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return _import_module("siminf_rs.datasets")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(
                    name, getattr(_import_module(f"siminf_rs.{home}"), name)
                )
        raise AttributeError(f"module 'siminf_rs' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
