"""What the tables for a built-in model look like, given only the model's name."""

from dataclasses import dataclass

from siminf_rs._errors import InputError


@dataclass(frozen=True)
class Target:
    """A model's compartments and columns of `E`. Births take column 1.

    Attributes:
        compartments: The columns of `u0`.
        susceptible: For each age group, the compartment in which its animals start.
        selects: For each age group, the column of `E` that covers it.
    """

    compartments: tuple[str, ...]
    susceptible: tuple[str, ...]
    selects: tuple[int, ...]


_SIS = Target(("S", "I"), ("S",), (2,))
_SISE3 = Target(("S_1", "I_1", "S_2", "I_2", "S_3", "I_3"), ("S_1", "S_2", "S_3"), (4, 5, 6))
_TARGETS = {
    "SIR": Target(("S", "I", "R"), ("S",), (4,)),
    "SIS": _SIS,
    "SEIR": Target(("S", "E", "I", "R"), ("S",), (2,)),
    "SISe": _SIS,
    "SISe_sp": _SIS,
    "SISe3": _SISE3,
    "SISe3_sp": _SISE3,
}


def find_target(name: object) -> Target:
    """The built-in model of that name."""
    if not isinstance(name, str) or name not in _TARGETS:
        raise InputError(
            f"target must be the name of a built-in model ({', '.join(_TARGETS)}), not {name!r}"
        )
    return _TARGETS[name]
