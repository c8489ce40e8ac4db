"""The one reader that serves all tables: whatever users bring, as checked numpy columns."""

from siminf_rs._tables.sources import as_table, as_times, is_dict, is_table
from siminf_rs._tables.table import Table

__all__ = ["Table", "as_table", "as_times", "is_dict", "is_table"]
