"""From records of single animals, or of batches, to the tables of a model."""

from siminf_rs._register.movements import Movements
from siminf_rs._register.register import Register

__all__ = ["Movements", "Register"]
