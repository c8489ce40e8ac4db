"""Ids and labels that a reader takes for the same, and a computer does not."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from siminf_rs._common.wording import warn

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_ODD_SPACES = re.compile(r"[^\S ]\s*| \s+")
# R puts an X before a header that is a number.
_PADDING = re.compile(r"\0x?0*(?=\d+(?:\.0)?\0)")
_MAX_SHOWN = 3


def appearances(texts: Sequence[str], *, as_numbers: bool = False) -> list[str]:
    """Each text without its letter case, its kinds of space and its Unicode form.

    With `as_numbers`, `007`, `7.0` and `7` look the same too.
    """
    # One pass over all is many times quicker than one for each.
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", " ") for text in texts)
    if not joined.isascii():
        joined = _DASHES.sub("-", _INVISIBLE.sub("", unicodedata.normalize("NFKC", joined)))
    joined = f"\0{joined.casefold()}\0"
    if len(joined.split(maxsplit=1)) > 1:
        joined = _ODD_SPACES.sub(" ", joined)
    if as_numbers:
        joined = _PADDING.sub("\0", joined).replace(".0\0", "\0")
    return joined.split("\0")[1:-1] if texts else []


def warn_of_lookalikes(
    values: NDArray[Any], place: str, noun: str, *, as_numbers: bool = False
) -> None:
    """Warn of any among the distinct `values` that look the same. `noun` is what each one is."""
    if values.dtype.kind != "U":
        return
    texts = values.tolist()
    keys = appearances(texts, as_numbers=as_numbers)
    if not (count := len(keys) - len(set(keys))):
        return
    seen: dict[str, str] = {}
    pairs = ((seen.setdefault(key, text), text) for key, text in zip(keys, texts, strict=True))
    shown = [both(*pair) for pair in pairs if pair[0] != pair[1]][:_MAX_SHOWN]
    more = f", of {count:,} such pairs," if count > _MAX_SHOWN else ""
    warn(
        f"{place}: {'; '.join(shown)}{more} look alike, but are read as two {noun}s. "
        "If they are one, spell them the same"
    )


def both(one: str, other: str) -> str:
    """Two texts, quoted so that their difference shows."""
    quote = repr if one.casefold() == other.casefold() else ascii
    return f"{quote(one)} and {quote(other)}"
