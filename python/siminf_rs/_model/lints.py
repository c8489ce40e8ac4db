"""Warnings of what is allowed, and almost surely gives another number than was meant."""

from collections.abc import Callable

from siminf_rs import _core
from siminf_rs._common.wording import warn
from siminf_rs._inputs.events import warn_of_early
from siminf_rs._model.compiled import CompiledModel


def lint(compiled: CompiledModel, old: CompiledModel | None = None) -> None:
    """Warn of each likely mistake in a model, but for those of the `old` one that it came from."""
    has_same_inputs = old is not None and old.inputs is compiled.inputs
    for find in _LINTS_OF_VALUES if has_same_inputs else _LINTS:
        if (message := find(compiled)) and not (old and find(old)):
            warn(message)


def warn_of_run(compiled: CompiledModel, solver: str) -> None:
    """Warn of early events, and of a contact network that an exact solver is not exact for."""
    if compiled.inputs.events.warns_of_early:
        warn_of_early(compiled.inputs.events, compiled.inputs.timeline)
    if solver in ("ssa", "aem") and compiled.core.is_contact_network():
        warn(
            f'each node holds one individual, and solver="{solver}" holds neighbors(...) through '
            "a step, so a case goes on infecting after it has recovered, and a new one infects "
            'nobody yet. Use solver="network", which follows every change at once'
        )


def _rows_within_days(compiled: CompiledModel) -> str | None:
    timeline, substeps = compiled.inputs.timeline, compiled.inputs.options.substeps
    if timeline.dt >= 1 or timeline.times.dtype != "datetime64[D]":
        return None
    return (
        f"tspan has whole dates and dt is {timeline.dt:g}, so a date's row, events and "
        f"observations belong to the end of its first step, {24 * timeline.dt:.3g} h into the day. "
        "For accuracy with whole days, use dt=1 and "
        f"substeps={max(round(substeps / timeline.dt), 2)}"
    )


def _fast_changing_rate(compiled: CompiledModel) -> str | None:
    if (transition := compiled.core.fast_changing_rate()) is None:
        return None
    dt, substeps = compiled.inputs.options.dt, compiled.inputs.options.substeps
    return (
        f"the rate of {transition!r} changes greatly within {dt / substeps:g} of time, "
        "but keeps its value from the start of a step (or substep) for that long. Give the model "
        f"more substeps, such as substeps={min(20 * substeps, _core.MAX_SUBSTEPS)}"
    )


def _rate_of_one_substep(compiled: CompiledModel) -> str | None:
    if (transition := compiled.core.rate_of_one_substep()) is None:
        return None
    return (
        f"the rate of {transition!r} tests t for equality, or since(...), which with substeps "
        "holds in one substep only. For a whole unit of time, test its floor, as in "
        "floor(t) % 7 == 0"
    )


def _successive_shares(compiled: CompiledModel) -> str | None:
    if (rows := compiled.core.successive_shares()) is None:
        return None
    return (
        f'{compiled.inputs.describe_shares(rows)}: under transfers="simultaneous" each takes its '
        'share of those whom the rows before it left. transfers="multinomial" makes them shares of '
        "one count"
    )


_LINTS_OF_VALUES: tuple[Callable[[CompiledModel], str | None], ...] = (_fast_changing_rate,)
_LINTS = (_rows_within_days, _rate_of_one_substep, _successive_shares, *_LINTS_OF_VALUES)
