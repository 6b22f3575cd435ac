"""Reading tables of runs, and the example data."""

from rsmstats.data._examples import load_example
from rsmstats.data._reader import read_table

__all__ = ["load_example", "read_table"]
