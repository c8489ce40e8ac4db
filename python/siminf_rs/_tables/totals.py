"""Rows that sum up others, and must not be taken for one more herd."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from siminf_rs._common.wording import warn
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import Mask, Text
from siminf_rs._tables.notation import is_number
from siminf_rs._tables.table import Table

_WORDS = """
    total totale totals totalt totales totaal totaux totais sum summa summe totalsum gesamt
    gesamtsumme gesamtergebnis i_alt yhteensä razem ogółem celkem spolu skupaj ukupno összesen kokku
    iš_viso kopā toplam jumlah σύνολο итого всего всього общо 合计 合計 总计 總計 総計 小计
    小計 합계 totalsumma eindtotaal hovedtotal итог végösszeg součet
""".split()  # noqa: SIM905
_WORDS = [word.replace("_", " ") for word in _WORDS]
_TOTAL = re.compile(
    rf"(?<![^\W_])(?:sub-?|del|zwischen|end|ins)?(?:{'|'.join(_WORDS)})(?![^\W_])", re.IGNORECASE
)
# These may be names too, as the select `all` and the department Somme are.
_ALL = [
    "all",
    "alla",
    "alle",
    "overall",
    "ensemble",
    "somme",
    "soma",
    "suma",
    "\N{GREEK SMALL LETTER SIGMA}",
]
_TOTAL_OR_ALL = re.compile(rf"{_TOTAL.pattern}|\b(?:{'|'.join(_ALL)})\b", re.IGNORECASE)
_LAST_LABEL = re.compile(
    r"(grand )?(total[est]?|totaal|sum|summa|summe|gesamt|i alt|yhteensä):?", re.I
)
# Published figures are rounded, and small ones are withheld.
_SLACK = 0.02


class Totals(NamedTuple):
    """A row that sums up others. Unless it `is_sure`, it may as well be a large herd."""

    row: int
    column: str | None
    is_sure: bool

    def error(self, table: Table) -> InputError:
        if not self.is_sure:
            cause = "this looks like a row of totals, and is read as any other: if it is, remove it"
            return table.error([self.row], self.column, cause)
        label = repr(table.cell(self.column, self.row)) + ", " if self.column else ""
        cause = f"this row, {label}is the sum of those above or below it: remove it"
        return table.error([self.row], self.column, cause)


def check_totals(table: Table, counts: Sequence[str]) -> None:
    """Refuse a labelled row that sums up the `counts` of others. If in doubt, warn."""
    if totals := find_labelled_totals(table, counts):
        if totals.is_sure and not table.origin.is_deliberate:
            raise totals.error(table)
        warn(str(totals.error(table)))


def find_labelled_totals(table: Table, counts: Sequence[str] | None = None) -> Totals | None:
    """The first row with a label such as `Total`, if all its `counts` bear that out.

    Where they are not known, any column of numbers does.
    """
    others = table.without(counts or ())
    labelled = _labelled_rows(others, _TOTAL if counts is None else _TOTAL_OR_ALL)
    numbers = [_numbers(table, name) for name in (counts or table.names) if labelled]
    columns = [values for values in numbers if values is not None and values.any()]
    if not columns:
        return None
    values, rows = np.column_stack(columns), np.array(sorted(labelled))
    own = values[rows]
    values[rows] = 0
    whole, before = values.sum(axis=0), np.cumsum(values, axis=0)[rows]
    groups = np.diff(before, axis=0, prepend=0, append=whole[None])
    are_several = np.diff(rows, prepend=-1, append=len(table)) > 2

    def adds_up(to: NDArray[Any], slack: float = 1e-9) -> Mask:
        if counts is None:
            return np.asarray((np.isclose(own, to) & (own != 0)).any(axis=1))
        return np.asarray(np.isclose(own, to, rtol=slack).all(axis=1) & own.any(axis=1))

    labels = [table.cell(labelled[row], row) for row in rows]
    is_total = np.array([bool(_TOTAL.search(label)) for label in labels])
    is_bare = np.array([bool(_TOTAL_OR_ALL.fullmatch(label.strip(":"))) for label in labels])
    is_first = np.array([_starts_row(others, labelled[row], row) for row in rows])
    of_group = adds_up(groups[:-1]) & are_several[:-1] | adds_up(groups[1:]) & are_several[1:]
    of_all, summed = adds_up(whole, _SLACK), len(table) - len(rows)
    is_largest = (own >= values.max(axis=0)).all(axis=1) & (own > values.max(axis=0)).any(axis=1)
    is_sure = is_total & (of_group | of_all & (is_largest | is_bare & is_first))
    is_sure |= of_all & is_bare & (summed > 2)
    is_likely = (of_all | is_total & is_first) & is_largest & (counts is not None)
    for found, sure in ((is_sure, True), (is_likely, False)):
        if found.any():
            row = int(rows[found.argmax()])
            return Totals(row, labelled[row], sure)
    return None


def refuse_last_totals(table: Table, last: Sequence[str]) -> None:
    """Refuse a file that ends in its totals. `last` are that row's cells."""
    label = next((cell for cell in last if cell and not is_number(cell)), "")
    if _LAST_LABEL.fullmatch(label):
        totals = find_labelled_totals(table)
        if totals and totals.is_sure and totals.row == len(table) - 1:
            raise totals.error(table)


def find_unlabelled_totals(counts: NDArray[Any]) -> Totals | None:
    """A row of `counts` that is the sum of the others, if they are too many for chance."""
    row = int(counts.sum(axis=1).argmax())
    is_sum = np.array_equal(2 * counts[row].astype(np.int64), counts.sum(axis=0))
    # Small or round counts add up by chance, but a sum stands last more often than a large herd.
    unit = 1 if row == len(counts) - 1 else max(np.gcd.reduce(counts.ravel()), 1)
    sums = counts[row, np.count_nonzero(counts, axis=0) > 3] / unit
    return Totals(row, None, False) if is_sum and np.log10(sums + 1).sum() >= 2 else None


def _labelled_rows(table: Table, label: re.Pattern[str]) -> dict[int, str]:
    """For each row that has such a label, the column in which it stands."""
    labelled: dict[int, str] = {}
    for name in table.names:
        try:
            held = table.column(name)
        except InputError:
            continue
        if not isinstance(held, Text):
            continue
        # Among many ids, looking for each word is far quicker than the pattern.
        joined = "\n".join(held.texts).lower()
        if any(word in joined for word in (*_WORDS, *_ALL)):
            codes = [code for code, text in enumerate(held.texts) if label.search(text)]
            rows = np.flatnonzero(np.isin(held.codes, codes))
            if 0 < len(rows) < len(table):
                labelled |= dict.fromkeys(rows.tolist(), name)
    return labelled


def _starts_row(table: Table, column: str, row: int) -> bool:
    """Whether no cell before this one names the row."""
    before = table.names[: table.names.index(column)]
    return not any(table.cell(name, row) for name in before if _numbers(table, name) is None)


def _numbers(table: Table, name: str) -> NDArray[np.float64] | None:
    try:
        return np.nan_to_num(table.numbers(name, default=0.0), posinf=0, neginf=0)
    except InputError:
        return None
