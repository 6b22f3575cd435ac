"""Reading tables of runs, and the example data."""

from rsmstats.data._examples import load_example
from rsmstats.data._reader._read_table import read_table
from rsmstats.data._stack import stack_replicates

__all__ = ["load_example", "read_table", "stack_replicates"]
