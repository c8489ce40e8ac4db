"""A register's records as codes, and the way back to the user's ids and dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from siminf_rs import _core
from siminf_rs._common.frames import Coded, make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._errors import InputError
from siminf_rs._inputs.events import ENTER, EVENT_NAMES, EXIT, EXT_TRANS
from siminf_rs._register.reading import (
    WHOLE_DAYS,
    as_days,
    as_given,
    read_days,
    shared_codes,
)
from siminf_rs._tables import Table, as_table, as_times
from siminf_rs._tables.renaming import headers_for

IF_TOO_LARGE = "make a register of fewer animals at a time"
_COLUMNS = ("id", "event", "time", "node", "dest")
_WORDS = {"birth": ENTER, "move": EXT_TRANS, "death": EXIT}


@dataclass(frozen=True)
class AnimalRecords:
    """The rows in their given order. Animals and nodes are positions among the sorted ids."""

    animal: NDArray[np.int32]
    event: NDArray[np.uint8]
    day: NDArray[np.int32]
    node: NDArray[np.int32]
    dest: NDArray[np.int32]
    animal_ids: NDArray[Any]
    node_ids: NDArray[Any]
    has_dates: bool

    def day_of(self, time: object) -> int:
        """The day that a user means by `time`."""
        times = as_times(time, "time")
        if len(times) != 1:
            raise InputError(f"time must be one number or date, but has {len(times)} values")
        if (times.dtype.kind == "M") != self.has_dates:
            kind = "date" if self.has_dates else "number"
            raise InputError(f"time is {time!r}, but the records have {kind}s: give a {kind}")
        days, bad = as_days(times)
        if bad.any():
            raise InputError(f"time is {time!r}: {WHOLE_DAYS}")
        return int(days[0])

    def times(self, days: NDArray[Any]) -> NDArray[Any]:
        """Days in the form in which the records had them."""
        return as_given(days, self.has_dates)

    def frame(self, rows: NDArray[Any], **more: Coded) -> pd.DataFrame:
        """Some of the records, indexed by their positions."""
        columns = {
            "id": Coded(self.animal_ids, self.animal[rows]),
            "event": Coded(EVENT_NAMES, self.event[rows]),
            "time": self.times(self.day[rows]),
            "node": Coded(self.node_ids, self.node[rows]),
            "dest": Coded(self.node_ids, self.dest[rows], gaps=True),
        }
        return make_frame(columns | more, IF_TOO_LARGE, rows.astype(np.int64))


def read_records(source: object, columns: object) -> AnimalRecords:
    """Check a table of records. `dest` may be left out if there is no move."""
    table = as_table(source, "records")
    ours = headers_for(table, columns, _COLUMNS)
    id_column, event_column, time_column, node_column = (
        ours.get(name) or table.require(name) for name in _COLUMNS[:4]
    )
    if len(table) == 0:
        raise InputError(f"{table.origin.title} has no rows")
    event = _events(table, event_column)
    day, times = read_days(table, time_column)

    (animal,), animal_ids = shared_codes([(table, id_column, None)], "animal")
    crowded = np.bincount(animal) > _core.MAX_ANIMAL_RECORDS
    if crowded.any():
        limit = _core.MAX_ANIMAL_RECORDS
        cause = f"an animal may have {limit:,} records: do several share this id?"
        raise table.error(crowded[animal], id_column, cause)
    moves = event == EXT_TRANS
    dest_column = ours.get("dest") or table.require("dest") if moves.any() else node_column
    places = [(table, node_column, None), (table, dest_column, moves)]
    (node, dest), node_ids = shared_codes(places, "node")
    has_dates = times.dtype.kind == "M"
    return AnimalRecords(animal, event, day, node, dest, animal_ids, node_ids, has_dates)


def _events(table: Table, column: str) -> NDArray[np.uint8]:
    event = table.choice(column, {name: code for code, name in enumerate(EVENT_NAMES)} | _WORDS)
    unknown = (event < 0) | (event >= len(EVENT_NAMES))
    if unknown.any():
        raise table.error(unknown, column, "expected exit (0), enter (1) or extTrans (3)")
    return event.astype(np.uint8)
