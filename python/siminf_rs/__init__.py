"""Stochastic simulation of disease spread through networks of herds, wards or towns."""

from siminf_rs import datasets
from siminf_rs._core import __version__
from siminf_rs._errors import InputError, SimulationError
from siminf_rs._tables import read_table

__all__ = ["InputError", "SimulationError", "__version__", "datasets", "read_table"]
