"""`columns=`: our names for those of a table."""

from collections.abc import Collection, Mapping

from siminf_rs._common.wording import fold, nearest, shown
from siminf_rs._errors import InputError
from siminf_rs._tables.columns import spell
from siminf_rs._tables.table import Table


def headers_for(table: Table, columns: object, known: Collection[str] = ()) -> dict[str, str]:
    """The table's header for each of our names in `columns`, which are `known` ones if any are."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns):
        example = "{'node': 'Holding'}"
        raise InputError(
            f"columns maps our names to the table's, as {example}, not {shown(columns)}"
        )
    headers = {}
    for name, given in columns.items():
        header = spell(given)
        is_reversed = table.find(name) is not None and table.find(header) is None
        if is_reversed and (not known or fold(header) in known):
            raise InputError(
                f"{table.origin.title} has no column {header!r}. In columns, our name comes first "
                f"and the table's second: {{{header!r}: {name!r}}}"
            )
        if known and fold(name) not in known:
            raise InputError(f"columns: {name!r} is none that is read. {nearest(name, known)}")
        headers[fold(name) if known else name] = table.require(header)
    return headers
