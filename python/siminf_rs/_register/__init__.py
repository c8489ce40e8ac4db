"""From a register of single animals to the tables of a model."""

from siminf_rs._register.register import Register

__all__ = ["Register"]
