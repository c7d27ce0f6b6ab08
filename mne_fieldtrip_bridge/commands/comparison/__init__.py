"""The files of a study side by side: a row for each, its differences, and the table."""

from .differences import mark_differences
from .rows import Row, row_of
from .table import table_html, table_lines
