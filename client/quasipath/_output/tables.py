"""Tables and reports as plain text, laid out as a result lays itself out."""

from quasipath_shared.reports.text_tables import text_of, text_table

__all__ = ["text_of", "text_table"]
