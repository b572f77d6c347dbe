"""Users' tables, read one way for every command.

    table = read_table("tags.xlsx", expect=["length", "date"])
    lengths = table.column("length").lengths_mm(longest_mm=1300)
    print(*table.notes)  # last, as it lists the columns that nobody asked for

What is unclear raises an `InputError` that names the file, the row, the value and the fix.
"""

from trout_ibm.inputs.cells import Decimal
from trout_ibm.inputs.column import Column, LengthUnit
from trout_ibm.inputs.covariate import read_covariate
from trout_ibm.inputs.daily import DAY_NAMES, Calendar, DailySeries
from trout_ibm.inputs.dates import DateOrder, PartialDate
from trout_ibm.inputs.discharge import read_discharge
from trout_ibm.inputs.reading import Reading
from trout_ibm.inputs.table import DataTable, read_table

__all__ = [
    "DAY_NAMES",
    "Calendar",
    "Column",
    "DailySeries",
    "DataTable",
    "DateOrder",
    "Decimal",
    "LengthUnit",
    "PartialDate",
    "Reading",
    "read_covariate",
    "read_discharge",
    "read_table",
]
