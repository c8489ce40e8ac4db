"""Warnings of what is allowed, and almost surely gives another number than was meant."""

from collections.abc import Callable

from siminf_rs._arguments import warn
from siminf_rs._inputs.clock import MOST_SUBSTEPS
from siminf_rs._parts import Parts


def warn_of_traps(parts: Parts, old: Parts | None = None) -> None:
    """Warn of each trap in a model, unless the `old` one that it was made from had it too."""
    has_same_inputs = old is not None and old.inputs is parts.inputs
    for trap in _TRAPS_OF_VALUES if has_same_inputs else _TRAPS:
        if (message := trap(parts)) and not (old and trap(old)):
            warn(message)


def warn_of_solver(parts: Parts, solver: str) -> None:
    """Warn if an exact solver is to run a contact network that it is not exact for."""
    if solver in ("ssa", "aem") and parts.core.is_contact_network():
        warn(
            f'each node holds one individual, and solver="{solver}" holds neighbors(...) through '
            "a step, so a case goes on infecting after it has recovered, and a new one infects "
            'nobody yet. Use solver="network", which follows every change at once'
        )


def _rows_within_days(parts: Parts) -> str | None:
    clock = parts.inputs.clock
    if clock.dt >= 1 or clock.times.dtype != "datetime64[D]":
        return None
    return (
        f"tspan has whole dates and dt is {clock.dt:g}, so a date's row, events and observations "
        f"belong to the end of its first step, {24 * clock.dt:.3g} h into the day. For accuracy "
        f"with whole days, use dt=1 and substeps={max(round(clock.substeps / clock.dt), 2)}"
    )


def _fast_changing_rate(parts: Parts) -> str | None:
    if (transition := parts.core.fast_changing_rate()) is None:
        return None
    clock = parts.inputs.clock
    return (
        f"the rate of {transition!r} changes greatly within {clock.dt / clock.substeps:g} of time, "
        "but keeps its value from the start of a step (or substep) for that long. Give the model "
        f"more substeps, such as substeps={min(20 * clock.substeps, MOST_SUBSTEPS)}"
    )


def _rate_of_one_substep(parts: Parts) -> str | None:
    if (transition := parts.core.rate_of_one_substep()) is None:
        return None
    return (
        f"the rate of {transition!r} tests t for equality, which with substeps holds in one "
        "substep only. For a whole unit of time, test floor(t), as in floor(t) % 7 == 0"
    )


def _successive_shares(parts: Parts) -> str | None:
    if (rows := parts.core.successive_shares()) is None:
        return None
    return (
        f'{parts.inputs.describe_shares(rows)}: under transfers="simultaneous" each takes its '
        'share of those whom the rows before it left. transfers="multinomial" makes them shares of '
        "one count"
    )


_TRAPS_OF_VALUES: tuple[Callable[[Parts], str | None], ...] = (_fast_changing_rate,)
_TRAPS = (_rows_within_days, _rate_of_one_substep, _successive_shares, *_TRAPS_OF_VALUES)
