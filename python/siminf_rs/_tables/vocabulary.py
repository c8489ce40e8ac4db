"""What headers say: the words that tables of this field have, and slips of the pen in them."""

import re
from collections.abc import Collection, Iterable

from siminf_rs._common.wording import fold, warn

ID_COLUMNS = frozenset(["node", "dest", "neighbor", "neighbour", "id"])
"""The columns that the package itself reads as ids."""
_OTHER_COLUMNS = frozenset(
    ["event", "time", "date", "n", "proportion", "select", "shift", "compartment", "s", "i", "r"]
)
_OF_AN_ID = r"(?:id|no|nr|num|number|code|name)"
_ID_HEADER = re.compile(
    r"(?:(?:node|herd|holding|farm|premises?|site|pen|flock|ward|town|patch|hospital|cph|from|to"
    rf"|origin|source|dest|destination|sender|receiver|neighbou?r)s?{_OF_AN_ID}?|id)"
)
_SYNONYMS = {
    "n": {"ns", "num", "number", "count", "animals", "nanimals", "head", "heads", "quantity"},
    "proportion": {"prop", "share", "fraction", "prob", "probability", "percent", "percentage"},
}
# These are one letter from `node`, but words of their own.
_NO_SLIPS = frozenset(["note", "none", "nose", "ode", "anode"])


def is_id_header(header: str) -> bool:
    """Whether a header is one that people put over ids, such as `Herd no.`."""
    return bool(_ID_HEADER.fullmatch(_letters(header)))


def known_headers(cells: Iterable[str]) -> int:
    """How many of a row's cells are headers that tables of this field have."""
    return sum(fold(cell) in _OTHER_COLUMNS or is_id_header(cell) for cell in set(cells))


def warn_of_near_misses(title: str, unread: Collection[str], absent: Iterable[str]) -> None:
    """Point to each `unread` header that nearly spells a name which is `absent` from its table."""
    for name in absent:
        for header in unread:
            if nearly_spells(header, name):
                warn(
                    f"{title} has no column {name!r}, and its column {header!r} is not taken for "
                    "it. If that is meant, rename it, as "
                    f"si.read_table(path, columns={{{name!r}: {header!r}}}) does"
                )


def nearly_spells(header: str, name: str) -> bool:
    given, meant = _letters(header), _letters(name)
    if fold(header) == fold(name) or given in _NO_SLIPS:
        return False
    if given in _SYNONYMS.get(name, ()) or (given == meant and len(meant) > 1):
        return True
    # `beta2` is no slip for `beta1`, nor is `zeta` for `beta`.
    if len(meant) < 4 or re.sub(r"\D", "", given) != re.sub(r"\D", "", meant):
        return False
    if re.fullmatch(rf"{_OF_AN_ID}{meant}|{meant}{_OF_AN_ID}", given):
        return name in ID_COLUMNS
    return given[:1] == meant[0] and _is_one_edit(given, meant)


def _is_one_edit(a: str, b: str) -> bool:
    """Whether a letter is added, left out, changed, or swapped with the next."""
    at = next(
        (k for k, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )
    a, b = a[at:], b[at:]
    return a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]


def _letters(header: str) -> str:
    return re.sub(r"[\W_]", "", header.casefold())
