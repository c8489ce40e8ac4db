"""Fitting a model to data.

`data` and `likelihood` prepare the core's particle filter, which `pfilter` runs once and `chain`
at each iteration of `pmcmc`. `generation` is one round of `abc`. Both draw on `priors`.
"""

from siminf_rs._fitting.abc import ABCResult, abc
from siminf_rs._fitting.pfilter import FilterResult, pfilter
from siminf_rs._fitting.pmcmc import PMCMCResult, pmcmc

__all__ = ["ABCResult", "FilterResult", "PMCMCResult", "abc", "pfilter", "pmcmc"]
