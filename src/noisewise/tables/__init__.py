"""The one reader and writer of CSV files and workbooks. docs/lab.md lists what it accepts.

`read_table(path).numbers("yield")` is a column as an array, with NaN for blanks. Errors name the row and the column.
"""

from noisewise.tables.reading import read_table
from noisewise.tables.table import Table

__all__ = ["Table", "read_table"]
