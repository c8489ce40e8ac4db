"""How a table spells its numbers and ids. Every parser takes a column's distinct texts."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from siminf_rs._tables.columns import DATE
from siminf_rs._tables.dates import (
    EXCEL_EPOCH,
    DateOrder,
    are_dates,
    date_from_number,
    parse_dates,
)

Faults: TypeAlias = dict[int, str]
"""Why texts cannot be read, by their position."""
Mark: TypeAlias = Literal[".", ","]

_SPACES = " \u00a0\u202f\u2009'\u2019"
_NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{group}{_SPACES}])\d{{3}}"
        rf"(?:(?P=group)\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?(?:[{_SPACES}]?%)?"
        r"|[+-]?inf(?:inity)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_TO_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-", **dict.fromkeys(group + _SPACES + "%")})
    for mark, group in (".,", ",.")
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_NOT_DIGITS = re.compile(r"[^0-9\n]")
_CODE = re.compile(r"^(?:0\d+|\d{16,})$", re.ASCII | re.MULTILINE)
# R writes 100000 as 1e+05, but only where no digit is lost.
_WHOLE_ID = re.compile(r"(0|-?[1-9]\d{0,18})(?:[.,]0+)?|[1-9](?:[.,]\d+)?e\+(?:0\d|1[0-4])", re.A)
_GROUPED_ID = re.compile(rf"[1-9]\d{{0,2}}([.,{_SPACES}])\d{{3}}(?:\1\d{{3}}){{0,4}}")
_SCIENTIFIC = re.compile(r"[1-9](?:[.,](\d+))?E\+(\d\d)", re.ASCII)
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}|=.+")
# These reach a frame too, when another library has read the spreadsheet.
_ERROR_VALUES = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#SPILL!", "#VALUE!"}
_BOOLEANS = {"true": 1.0, "false": 0.0}
_AMBIGUOUS = (
    "the mark may be a decimal mark or a thousands separator, and nothing in the file tells which: "
    'say what its decimal mark is with si.read_table(path, decimal=".") or decimal=","'
)


@dataclass
class Notation:
    """What is known of a table's spelling. The default is Python's, for text given in memory."""

    decimal: Mark | None = "."
    """None where the cells have to tell."""
    grouped: bool = False
    """Whether thousands may be separated."""
    comma_separated: bool = False
    date_order: DateOrder | None = None
    epoch: datetime.datetime = EXCEL_EPOCH
    """The day from which serial dates are counted."""
    may_number_dates: bool = False
    """Whether times such as 45322 are taken for dates that a spreadsheet wrote as numbers."""
    typed: bool = True
    """Whether numbers have a type of their own, so that text is a name whatever it looks like."""
    from_sheet: bool = False
    """Whether the cells are of a text file or workbook, where `=A1` is a formula left as text."""
    missing: Collection[str] = ()
    """Texts that stand for an empty cell."""
    all_texts: Callable[[], Iterable[list[str]]] = tuple
    """The texts of every column, asked for only when one column does not tell its decimal mark."""

    def kind(self, texts: list[str]) -> Literal["number", "date", "text"]:
        """What all of `texts` are. Codes, such as `007`, are text."""
        if self.typed:
            return "date" if texts and are_dates(texts) else "text"
        # A spreadsheet's error does not turn numbers into labels: reading them reports it.
        if "#" in (joined := _joined(texts)) or "=" in joined:
            texts = [text for text in texts if not is_sheet_error(text)]
        if _plain_numbers(texts) is not None or all(map(is_number, texts)) or are_booleans(texts):
            return "text" if _CODE.search(joined) else "number"
        return "date" if are_dates(texts) else "text"

    def numbers(
        self, texts: list[str], expected: str = "a number", *, whole: bool = False
    ) -> tuple[NDArray[np.float64], Faults]:
        """The numbers, with NaN at the faults. `whole` says that only whole ones make sense."""
        if are_booleans(texts):
            return np.array([_BOOLEANS[text.lower()] for text in texts]), {}
        mark = self._mark(texts, whole)
        if mark == "." and (plain := _plain_numbers(texts)) is not None:
            return plain, {}
        values = np.full(len(texts), np.nan)
        faults: Faults = {}
        for position, text in enumerate(texts):
            match = _NUMBER[mark or "."].fullmatch(text)
            if mark is None and _has_two_readings(text):
                faults[position] = _AMBIGUOUS
            elif match and (self.grouped or not match["group"]):
                number = float(text.translate(_TO_PLAIN[mark or "."]))
                values[position] = number / 100 if text.endswith("%") else number
            elif not is_number(text):
                faults[position] = f"expected {expected}"
            elif self.grouped:
                faults[position] = f"expected {expected} with {mark!r} as its decimal mark"
            else:
                faults[position] = (
                    f"expected {expected} with a decimal point and no thousands separator "
                    "(si.read_table reads files that have others)"
                )
        return values, faults

    def whole_ids(self, texts: list[str]) -> NDArray[np.int64] | None:
        """The ids as integers, if each is a whole number with no leading zero."""
        if self.typed or not all(map(is_number, texts[:10])):
            return None
        joined = _joined(texts)
        if not _NOT_DIGITS.search(joined) and not _CODE.search(joined):
            return np.array(texts, np.int64)
        values = self.id_numbers(texts)
        return None if None in values else np.array(values, np.int64)

    def id_numbers(self, texts: list[str]) -> list[int | None]:
        """For each id, the whole number that it spells, if it does."""
        values = [_whole_id(text) for text in texts]
        marked = [k for k, text in enumerate(texts) if _GROUPED_ID.fullmatch(text)]
        if not (self.grouped and marked):
            return values
        mark = self._mark(texts, whole=True)
        # Beside 1234, the id 1.234 cannot be that number with its thousands separated.
        unseparated = any(text.isdigit() and len(text) > 3 for text in texts)
        for position in marked:
            if mark is None or mark not in texts[position]:
                digits = re.sub(r"\D", "", texts[position])
                values[position] = None if mark is None or unseparated else int(digits)
        return values

    def damaged_ids(self, texts: list[str]) -> Faults:
        """Ids that a spreadsheet has rounded, such as 7.52E+11, or replaced with an error."""
        joined = _joined(texts)
        if not any(sign in joined for sign in ("E+", "#", "=")):
            return {}
        is_left = is_sheet_error if self.from_sheet else _ERROR_VALUES.__contains__
        return {
            position: "expected an id, not what a formula left"
            if is_left(text)
            else "a spreadsheet has rounded this id: export it again with the column set to text"
            for position, text in enumerate(texts)
            if is_left(text) or (_SCIENTIFIC.fullmatch(text) and _whole_id(text) is None)
        }

    def numbered_dates(self, texts: list[str]) -> tuple[NDArray[Any], Faults]:
        """Dates, of which any may be written as a number."""
        counted = [position for position, text in enumerate(texts) if is_number(text)]
        written = sorted(set(range(len(texts))) - set(counted))
        numbers, _ = self.numbers([texts[position] for position in counted], whole=True)
        dates = np.empty(len(texts), DATE)
        dates[counted] = [date_from_number(number, self.epoch) for number in numbers.tolist()]
        dates[written], unread = parse_dates([texts[at] for at in written], self.date_order)
        cause = "expected a date, an Excel serial number such as 45322, or 20240131"
        faults = {position: cause for position in counted if np.isnat(dates[position])}
        return dates, faults | {written[at]: why for at, why in unread.items()}

    def _mark(self, texts: list[str], whole: bool) -> Mark | None:
        """The decimal mark of a column, or None if it matters and cannot be known."""
        if self.decimal:
            return self.decimal
        joined = _joined(texts)
        if "," not in joined and (self.comma_separated or "." not in joined):
            return "."
        if mark := _likely_mark(texts):
            return mark
        unclear = [text for text in texts if _has_two_readings(text)]
        if not unclear:
            return "."
        numeric = (other for other in self.all_texts() if all(map(is_number, other)))
        elsewhere = set(map(_likely_mark, numeric)) - {None}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        if self.comma_separated:
            return "."
        # Whole numbers written with three decimals would all end in 000.
        if whole and not all(text[-4:] in (".000", ",000") for text in texts):
            return "." if "," in unclear[0] else ","
        return None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))


def is_sheet_error(text: str) -> bool:
    """Whether `text` is what a spreadsheet's formula leaves in place of a result."""
    return text[0] in "#=" and bool(_SHEET_ERROR.fullmatch(text))


def are_booleans(texts: list[str]) -> bool:
    """Whether a column holds only TRUE and FALSE."""
    return bool(texts) and all(text.lower() in _BOOLEANS for text in texts)


def _likely_mark(texts: list[str]) -> Mark | None:
    """The decimal mark of most of the numbers that can be read with only one."""
    lead = telling = 0
    for text in texts:
        if "." in text or "," in text:
            vote = bool(_NUMBER["."].fullmatch(text)) - bool(_NUMBER[","].fullmatch(text))
            lead, telling = lead + vote, telling + abs(vote)
            if abs(lead) > 1000:
                break
    return None if not telling else "." if lead >= 0 else ","


def _has_two_readings(text: str) -> bool:
    marked = "." in text or "," in text
    return marked and bool(_NUMBER["."].fullmatch(text) and _NUMBER[","].fullmatch(text))


def _whole_id(text: str) -> int | None:
    match = _WHOLE_ID.fullmatch(text)
    if not match:
        # A spreadsheet's 1.234E+03 shows every digit, and its 1.23E+03 does not.
        shown = _SCIENTIFIC.fullmatch(text)
        is_complete = shown and len(shown[1] or "") >= int(shown[2])
        return _whole_id(text.lower()) if is_complete else None
    value = int(match[1]) if match[1] else float(text.replace(",", "."))
    return int(value) if value == int(value) and abs(value) < 2**63 else None


def _joined(texts: list[str]) -> str:
    """A text a line, so that one search does the work of a loop."""
    joined = "\n".join(texts)
    if joined.count("\n") < len(texts):
        return joined
    return "\n".join(text.replace("\n", " ") for text in texts)


def _plain_numbers(texts: list[str]) -> NDArray[Any] | None:
    """The quick way with texts that are all spelled as Python spells numbers."""
    if _NOT_PLAIN.search(_joined(texts)):
        return None
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None
