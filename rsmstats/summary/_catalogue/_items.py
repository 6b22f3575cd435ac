"""The items of lists within notes. A script gets each as a mapping of its fields."""

from typing import Any

from rsmstats.summary._phrase import Phrase


def item(template: str, /, **fields: Any) -> Phrase:
    """Fill in a template, and keep its fields as the data."""
    return Phrase(template, fields, fields)


def span(name: str, low: str | float, high: str | float) -> Phrase:
    """Return ``time from 80 to 90``."""
    return item("{name} from {low} to {high}", name=name, low=low, high=high)


def missed_by(limit: str, amount: float) -> Phrase:
    """Return ``yield >= 80 by 1.2``."""
    return item("{limit} by {amount}", limit=limit, amount=amount)
