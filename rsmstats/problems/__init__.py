"""Test problems for sequential search, each with its true means and optimum.

Rosenbrock's function is as the STRONG paper prints it, and Beale's sum runs to k / 2. ``gap`` is
to the global minimum, and that paper's to the nearest. The five items have their minimum a little
above the published 7300. The queue and the (s, S) policy start in the steady state, so their
means are exact; unlike Bashyam and Fu's, the latter has a constant lead time.
"""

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
