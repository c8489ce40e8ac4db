"""The lines of `init`, of which `Seed` is the kind that picks nodes."""

from collections.abc import Iterable
from dataclasses import dataclass

from siminf_rs._common.arguments import NUMBER, bounded, finite_number, texts, whole_number
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.event_specs import MAX_INDIVIDUALS


@dataclass(frozen=True, init=False)
class Seed:
    """An entry of `init` that brings the disease into some nodes, which each replicate picks anew.

    Args:
        move: What happens to an individual, such as `"S -> I"`.
        nodes: How many distinct nodes to pick: a number or a parameter's name.
        n: How many to move in each, or all that there are: likewise.
        weight: An expression. Nodes are picked one after another, each time in proportion to it
            among those that are left. By default it is the count on the left of `move`.

    Example:
        `si.Seed("S -> I", nodes=3, n=5, weight="S > 0")` infects five in each of three herds,
        whatever their size.
    """

    __module__ = "siminf_rs"

    move: str
    nodes: int | str
    n: int | str
    weight: str | None

    def __init__(
        self, move: str, nodes: int | str = 1, n: int | str = 1, weight: str | float | None = None
    ) -> None:
        if (
            not isinstance(move, str)
            or move.count("->") != 1
            or ":" in move
            or "@" in move.split("->")[0]
        ):
            raise InputError(f"a Seed takes a move such as 'S -> I', not {shown(move)}")
        if isinstance(weight, NUMBER):
            weight = repr(finite_number(weight, "a Seed's weight"))
        if not isinstance(weight, str | None):
            raise InputError(
                f"a Seed's weight must be an expression, not {shown(weight)}: put a value for each "
                "node in ldata, and give its name"
            )
        sizes = {"nodes": _read_size(nodes, "nodes"), "n": _read_size(n, "n")}
        vars(self).update(move=str(move), weight=weight, **sizes)


def _read_size(value: object, what: str) -> int | str:
    if isinstance(value, str):
        return str(value)
    return whole_number(value, f"a Seed's {what}", 0, MAX_INDIVIDUALS)


def read_init(init: object) -> tuple[str | Seed, ...]:
    if init is None or isinstance(init, Seed):
        return () if init is None else (init,)
    if not isinstance(init, Iterable) or isinstance(init, str | set | frozenset | dict):
        return texts(init, "init")
    lines = list(bounded(init, "init"))
    plain = texts(["" if isinstance(line, Seed) else line for line in lines], "init")
    return tuple(
        own if isinstance(own, Seed) else text for own, text in zip(lines, plain, strict=True)
    )


def as_line(line: str | Seed) -> str:
    """An entry of `init` as the core reads it: a `Seed` has its weight between the arrows."""
    if isinstance(line, str):
        return line
    left, right = map(str.strip, line.move.split("->"))
    return f"{left} -> {left if line.weight is None else line.weight} -> {right}"
