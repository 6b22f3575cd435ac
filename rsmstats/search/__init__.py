"""Sequential search: the best settings of a noisy simulator or experiment, within a budget."""

from rsmstats.search._driver import maximize, minimize
from rsmstats.search._economic import EconomicStop
from rsmstats.search._journal_format import read_journal
from rsmstats.search._result import SearchResult

__all__ = ["EconomicStop", "SearchResult", "maximize", "minimize", "read_journal"]
