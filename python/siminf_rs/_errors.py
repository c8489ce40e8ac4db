"""The errors and the warning that users meet."""


class InputError(ValueError):
    """An argument, table or file that cannot be used. The message says where and why."""

    __module__ = "siminf_rs"


class SimulationError(RuntimeError):
    """Trouble during a run. The message gives the node, the time and the counts."""

    __module__ = "siminf_rs"


class SimInfWarning(UserWarning):
    """The class of all the package's warnings, by which they can be filtered.

    Example:
        `warnings.simplefilter("error", si.SimInfWarning)` turns each into an exception.
    """

    __module__ = "siminf_rs"
