"""Movements that nobody recorded, as a process."""

from dataclasses import dataclass

from siminf_rs._inputs.event_specs import read_column
from siminf_rs._inputs.processes import Process, read_expression, read_name


@dataclass(frozen=True, init=False)
class Migration(Process):
    """Movements along the model's edges, at a rate. They run without any Python call.

    After each step's scheduled events, each selected individual leaves its node with the chance
    `1 - exp(-dt * r)`, where `r` is the sum of `rate` over the edges of which that node is the
    `neighbor`. It goes to the `node` of one of them, in proportion to their rates. All leave before
    any arrive. A ban on `extTrans` closes a node's edges. `result[name]` counts the arrivals.

    Args:
        name: Its name in the result.
        select: Who moves: a column of `E`, by its name or its number from 1.
        rate: An individual's rate along an edge, written as inside `neighbors`: a name is that of
            the node that is left, `self.` the destination's and `edge.` the edge's.
        shift: A column of `N`, if they arrive in other compartments.
    """

    __module__ = "siminf_rs"

    name: str
    select: int | str
    rate: str
    shift: int | str | None

    def __init__(
        self, name: str, select: int | str, rate: str | float, shift: int | str | None = None
    ) -> None:
        what = f"migration {read_name(name, 'the name of a Migration')!r}"
        vars(self).update(
            name=str(name),
            select=read_column(select, f"{what}: select", 1),
            rate=read_expression(rate, f"{what}: a rate"),
            shift=None if shift is None else read_column(shift, f"{what}: shift", 0) or None,
        )
