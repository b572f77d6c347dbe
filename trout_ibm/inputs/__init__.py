"""Users' tables, read one way for every command.

    table = read_table("tags.xlsx", expect=["length", "date"])
    lengths = table.column("length").lengths_mm(longest_mm=1300)
    print(*table.notes)  # last, as it lists the columns that nobody asked for

What is unclear raises an `InputError` that names the file, the row, the value and the fix.
"""

from trout_ibm.inputs.cells import Decimal as Decimal
from trout_ibm.inputs.column import Column as Column
from trout_ibm.inputs.column import LengthUnit as LengthUnit
from trout_ibm.inputs.dates import DateOrder as DateOrder
from trout_ibm.inputs.reading import Reading as Reading
from trout_ibm.inputs.table import DataTable as DataTable
from trout_ibm.inputs.table import read_table as read_table
