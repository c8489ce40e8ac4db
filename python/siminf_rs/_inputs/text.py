"""The parts of a model that are written in the model language. The core checks their meaning."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from siminf_rs import _core
from siminf_rs._arguments import NUMBER, shown, texts
from siminf_rs._errors import InputError

_VARIABLE = re.compile(r"\s*(?:\(\s*(\w+)\s*\))?\s*(\w+)\s*<-(.*)", re.DOTALL)
_TERM = re.compile(r"(?:(\d+)\s*\*?\s*)?([^\W\d]\w*)")
_EDGE_PROPERTY = re.compile(r"\bedge\s*\.\s*(\w+)")


@dataclass(frozen=True)
class ModelText:
    """What can happen in a node."""

    transitions: tuple[str, ...]
    compartments: tuple[str, ...]
    post_step: tuple[tuple[str, str], ...]
    init: tuple[str, ...]

    @cached_property
    def variables(self) -> dict[str, str]:
        """Each variable's expression."""
        found = (_VARIABLE.fullmatch(line) for line in self.transitions if "->" not in line)
        return {
            name: f"({body}) - fmod({body}, 1)" if cast == "int" else body.strip()
            for cast, name, body in (match.groups() for match in found if match)
        }

    @cached_property
    def edge_properties(self) -> frozenset[str]:
        """The names that follow `edge.` anywhere."""
        return frozenset(_EDGE_PROPERTY.findall("\n".join(self.lines())))

    def lines(self) -> list[str]:
        """All that is written in the model language."""
        return [*self.transitions, *self.init, *(body for _, body in self.post_step)]

    def sides(self) -> list[tuple[Counter[str], Counter[str]]]:
        """What each transition and each line of `init` takes and gives."""
        pieces = (line.split("->") for line in (*self.transitions, *self.init) if "->" in line)
        return [(_side(piece[0].rpartition(":")[2]), _side(piece[-1])) for piece in pieces]


def read_text(
    transitions: object, compartments: object, post_step: object, init: object
) -> ModelText:
    """Check the types and sizes of the arguments that hold text."""
    text = ModelText(
        texts(transitions, "transitions"),
        texts(compartments, "compartments"),
        () if post_step is None else named_expressions(post_step, "post_step"),
        () if init is None else texts(init, "init"),
    )
    lines = text.lines()
    _core.check_text_sizes(len(text.compartments), len(lines), sum(map(len, lines)))
    return text


def check_compartments(names: tuple[str, ...]) -> None:
    """Refuse the compartments of a whole model, if they cannot be the columns of `u0`."""
    if not names:
        raise InputError("compartments is empty: a model needs at least one")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"compartments has {twice[0]!r} twice")
    if "node" in names:
        raise InputError("a compartment cannot be called 'node', which is the column of ids in u0")


def named_expressions(given: object, what: str) -> tuple[tuple[str, str], ...]:
    """The pairs of `{name: expression}`."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be {{name: expression}}, not {shown(given)}")
    for name, body in given.items():
        if not isinstance(name, str) or not isinstance(body, (str, *NUMBER)):
            raise InputError(
                f"{what} must be {{name: expression}}, both strings, "
                f"and has {shown(name)}: {shown(body)}"
            )
    return tuple((str(name), str(body)) for name, body in given.items())


def _side(text: str) -> Counter[str]:
    side: Counter[str] = Counter()
    for count, name in _TERM.findall(text):
        side[name] += int(count or 1)
    return side
