"""Parquet files."""

from typing import Any

from siminf_rs._common.extras import import_extra
from siminf_rs._tables.arrow import from_arrow
from siminf_rs._tables.files.options import ReadOptions, reading_as
from siminf_rs._tables.table import Table


def read_parquet(data: bytes, title: str, options: ReadOptions) -> Table:
    arrow = import_extra("pyarrow", "io", f"Reading {title}")
    parquet = import_extra("pyarrow.parquet", "io", f"Reading {title}")

    def read(as_dictionaries: list[str]) -> Any:
        # By default, the timestamps that Spark writes wrap round before 1678 and after 2261.
        return parquet.ParquetFile(
            arrow.BufferReader(data),
            read_dictionary=as_dictionaries,
            coerce_int96_timestamp_unit="us",
        ).read()

    with reading_as(title, "Parquet"):
        schema = parquet.read_schema(arrow.BufferReader(data))
        try:
            table = read([field.name for field in schema if str(field.type).endswith("string")])
        except (OSError, NotImplementedError):
            # Arrow makes no dictionary of delta-encoded text.
            table = read([])
        return from_arrow(table, title, options.notation(typed=True))
