"""Test problems for sequential search, each with its true means and optimum."""

from rsmstats.problems._angun import angun
from rsmstats.problems._inventory import five_item_inventory, ss_inventory
from rsmstats.problems._problem import Problem
from rsmstats.problems._queue import mm1_queue
from rsmstats.problems._strong_scenarios import strong_scenario

__all__ = [
    "Problem",
    "angun",
    "five_item_inventory",
    "mm1_queue",
    "ss_inventory",
    "strong_scenario",
]
