"""The two errors that users meet."""


class InputError(ValueError):
    """An argument, table or file that cannot be used. The message says where and why."""

    __module__ = "siminf_rs"


class SimulationError(RuntimeError):
    """Trouble during a run. The message gives the node, the time and the counts."""

    __module__ = "siminf_rs"
