"""Reads anyone's log: text, workbooks, Parquet, simulation results and DataFrames."""

from scenarios.logs.channels import Channel
from scenarios.logs.merge import Log, load
from scenarios.logs.options import LogOptions
from scenarios.logs.table import Table, read_table

__all__ = ["Channel", "Log", "LogOptions", "Table", "load", "read_table"]
