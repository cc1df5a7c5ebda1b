"""Signals saved as text or as a spreadsheet."""

from cardioloop.files.signal_file import SignalFile
from cardioloop.files.tables.bard import BardFile
from cardioloop.files.tables.labchart import LabChartFile
from cardioloop.files.tables.table import TableFile, WorkbookFile

# Any text that is nothing else is a table.
READERS: tuple[type[SignalFile], ...] = (WorkbookFile, BardFile, LabChartFile, TableFile)
