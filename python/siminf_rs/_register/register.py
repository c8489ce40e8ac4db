"""The public face of an animal register."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from siminf_rs import _core
from siminf_rs._common.frames import Coded, make_frame
from siminf_rs._common.lazy import pd
from siminf_rs._common.wording import counted, warn
from siminf_rs._inputs.events import ENTER, EVENT_NAMES, INT_TRANS
from siminf_rs._register.reading import NOWHERE, read_target
from siminf_rs._register.records import IF_TOO_LARGE, read_records


class Register:
    """The births, moves and deaths of single animals, cleaned of faults.

    For each animal, the longest chain is kept in which every record starts where the one before
    left the animal. It starts with a birth if one is recorded and ends with a death if one is.
    An animal with no such chain is dropped. One with no recorded birth is there from the start,
    in the oldest age group.

    Args:
        records: A table, in any order, with the columns `id`, `event` (`birth`, `move` or
            `death`; or `enter`, `extTrans` or `exit`), `time` (dates or whole days), `node` and,
            for moves, `dest`.
        columns: Our names for the table's, such as `{"id": "Ear tag", "node": "Holding"}`.

    Raises:
        InputError: If a cell that is needed is empty or cannot be read.
    """

    __module__ = "siminf_rs"

    def __init__(self, records: object, columns: Mapping[str, str] | None = None) -> None:
        self._records = read_records(records, columns)
        self._chains = _core.find_chains(
            animal=self._records.animal.view(np.uint32),
            day=self._records.day,
            event=self._records.event,
            node=self._records.node.view(np.uint32),
            dest=self._records.dest.view(np.uint32),
        )
        if unproven := self._chains["unproven"]:
            ids = ", ".join(map(repr, self._records.animal_ids[unproven[:5]].tolist()))
            warn(
                f"{len(unproven):,} animal(s), such as {ids}, have too many moves in circles on "
                "one day for a full search: the chains kept link up, but may not be the longest. "
                "Do several animals share an id?"
            )

    def __repr__(self) -> str:
        return (
            f"<Register: {counted(len(self._records.animal_ids), 'animal')}, "
            f"{counted(len(self._chains['kept']), 'record')} kept, "
            f"{len(self._chains['dropped']):,} dropped>"
        )

    @property
    def kept(self) -> pd.DataFrame:
        """The chains, by animal and in order. The index is each record's position, from 0."""
        return self._records.frame(self._chains["kept"])

    @property
    def dropped(self) -> pd.DataFrame:
        """The other records, each with its `reason`, indexed as `kept` is."""
        reason = Coded(self._chains["reason_texts"], self._chains["reasons"])
        return self._records.frame(self._chains["dropped"], reason=reason)

    @cached_property
    def _stays(self) -> _core.Stays:
        return _core.Stays(self._records, self._chains["kept"])

    def individuals(self, time: object) -> pd.DataFrame:
        """Who is where at the end of a day.

        Args:
            time: The day: a number or a date, as in the records.

        Returns:
            A row for each living animal: `id`, `node` and `age` in days, NaN without a birth.
        """
        alive = self._stays.residents(self._records.day_of(time), [])
        columns = {
            "id": Coded(self._records.animal_ids, alive["animal"]),
            "node": Coded(self._records.node_ids, alive["node"]),
            "age": alive["age"],
        }
        return make_frame(columns, IF_TOO_LARGE)

    def u0(
        self, time: object, target: str | None = None, age: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """The counts at the end of a day, with every animal susceptible.

        Args:
            time: The day: a number or a date, as in the records.
            target: The name of a built-in model, whose compartments become the columns. Without
                it they are `S` or, with `age`, `S_1`, `S_2`, ...
            age: The ages in days at which an animal enters the next group.

        Returns:
            A row for each node of the kept records, empty or not, with its id in `node`.
        """
        layout, ages = read_target(target, age)
        records, kept = self._records, self._chains["kept"]
        alive = self._stays.residents(records.day_of(time), ages)
        node, group = alive["node"], alive["group"]
        nodes = np.setdiff1d(np.union1d(records.node[kept], records.dest[kept]), [NOWHERE])
        counts = {
            name: np.bincount(node[group == k], minlength=len(records.node_ids))[nodes]
            for k, name in enumerate(layout.susceptible)
        }
        columns = {name: counts.get(name, 0) for name in layout.compartments}
        return pd.DataFrame({"node": records.node_ids[nodes], **columns})

    def events(
        self, time: object, target: str | None = None, age: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """The event table that goes with `u0`, from the next day to the last kept record.

        An animal's records of one day become their net effect, and each change of age group an
        `intTrans`, whose `shift` is the number of the group that is left.

        Args:
            time: The day of `u0`.
            target: The name of a built-in model, whose columns of `E` are used. Without it, and
                with `k` age groups, `select` is 1 for a birth and `k + g` in group `g`.
            age: The ages in days at which an animal enters the next group.

        Returns:
            The events, summed by node, and sorted by time, type and node.
        """
        layout, ages = read_target(target, age)
        records = self._records
        summed = self._stays.events(records.day_of(time), ages)
        event, group = summed["event"], summed["group"]
        columns = {
            "event": Coded(EVENT_NAMES, event),
            "time": records.times(summed["day"]),
            "node": Coded(records.node_ids, summed["node"]),
            "dest": Coded(records.node_ids, summed["dest"], gaps=True),
            "n": summed["n"],
            "proportion": np.zeros(1),
            "select": np.where(event == ENTER, 1, np.take(layout.selects, group)),
            "shift": np.where(event == INT_TRANS, group + 1, 0),
        }
        return make_frame(columns, IF_TOO_LARGE)
