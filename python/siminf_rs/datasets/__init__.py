"""Generated example data."""

from siminf_rs.datasets._cattle import Cattle, cattle

__all__ = ["Cattle", "cattle"]
