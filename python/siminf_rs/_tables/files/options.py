"""What the user has said about a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from siminf_rs._errors import InputError
from siminf_rs._tables.dates import ORDERS, DateOrder
from siminf_rs._tables.notation import Mark, Notation

MISSING = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL")
_FOR_SOME_FORMATS = ("separator", "encoding", "header_line", "names", "sheet", "object_name")


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_table`. None leaves the matter to the reader."""

    separator: str | None = None
    decimal: Mark | None = None
    encoding: str | None = None
    header_line: int | None = None
    missing: tuple[str, ...] | None = None
    date_order: DateOrder | None = None
    sheet: str | None = None
    object_name: str | None = None
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        separator, line = self.separator, self.header_line
        if separator is not None and separator not in list("\t ,;|:~^"):
            raise InputError(f"separator must be a tab, a space or one of ,;|:~^ not {separator!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}')
        if self.date_order not in (None, *ORDERS):
            raise InputError(f'date_order must be "dmy", "mdy" or "ymd", not {self.date_order!r}')
        if line is not None and (type(line) is not int or line < 1):
            raise InputError(f"header_line must be a line's number, from 1, not {line!r}")
        if self.names is not None and not (self.names and all(self.names)):
            raise InputError(f"names must list a name for each column, not {list(self.names)}")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f'encoding must be a name such as "cp1252" or "utf-8", not {self.encoding!r}'
                ) from None

    def allow(self, title: str, kind: str, *names: str) -> None:
        """Refuse the options of other formats than this file's, which takes `names`."""
        for name in _FOR_SOME_FORMATS:
            if name not in names and getattr(self, name) is not None:
                raise InputError(f"{title} is {kind}, to which {name}= does not apply")

    def notation(self, *, typed: bool) -> Notation:
        """The spelling of a file. A `typed` format has numbers and missing values of its own."""
        return Notation(
            decimal=self.decimal or ("." if typed else None),
            grouped=not typed or self.decimal is not None,
            date_order=self.date_order,
            may_number_dates=not typed,
            typed=typed,
            from_sheet=not typed,
            missing=self.missing if self.missing is not None else () if typed else MISSING,
        )


@contextmanager
def reading_as(title: str, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a damaged file, which may be any exception."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{title} cannot be read as {kind}, and may be cut short or damaged "
            f"({type(error).__name__}: {error})"
        ) from error
