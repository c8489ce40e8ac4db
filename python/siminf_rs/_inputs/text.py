"""The parts of a model that are written in the model language. The core checks their meaning."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from siminf_rs import _core
from siminf_rs._common.arguments import NUMBER, texts
from siminf_rs._common.wording import shown
from siminf_rs._errors import InputError
from siminf_rs._inputs.seeding import Seed, as_line, read_init
from siminf_rs._inputs.strata import Levels, read_strata, spelled


@dataclass(frozen=True)
class ModelText:
    """What can happen in a node, as it was written.

    `subscripted` are parameters and states whose subscripts their tables gave, such as `W[age]`.
    """

    transitions: tuple[str, ...]
    compartments: tuple[str, ...]
    post_step: tuple[tuple[str, str], ...]
    init: tuple[str | Seed, ...]
    strata: Levels = ()
    subscripted: tuple[str, ...] = ()

    @property
    def levels(self) -> list[tuple[str, list[str]]]:
        """The strata as the core takes them."""
        return spelled(self.strata)

    @property
    def init_lines(self) -> list[str]:
        return list(map(as_line, self.init))

    @property
    def picks(self) -> list[tuple[int, str, str, str]]:
        """For each `Seed`: its line, its move, and how many nodes and individuals it takes."""
        seeds = ((line, seed) for line, seed in enumerate(self.init) if isinstance(seed, Seed))
        return [(line, seed.move, str(seed.nodes), str(seed.n)) for line, seed in seeds]


def read_text(
    transitions: object, compartments: object, post_step: object, init: object, strata: object
) -> ModelText:
    """Check the types and sizes of the arguments that hold text."""
    text = ModelText(
        texts(transitions, "transitions"),
        texts(compartments, "compartments"),
        () if post_step is None else named_expressions(post_step, "post_step"),
        read_init(init),
        read_strata(strata),
    )
    lines = [*text.transitions, *text.init_lines, *(body for _, body in text.post_step)]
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
