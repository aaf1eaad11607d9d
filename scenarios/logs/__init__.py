"""Reads anyone's log: text, workbooks, Parquet, simulation results and DataFrames."""

from scenarios.logs.channels import Channel
from scenarios.logs.live import RowError, RowReader, Sample
from scenarios.logs.merge import Log, load
from scenarios.logs.options import LogOptions
from scenarios.logs.table import Table, read_table

__all__ = [
    "Channel",
    "Log",
    "LogOptions",
    "RowError",
    "RowReader",
    "Sample",
    "Table",
    "load",
    "read_table",
]
