"""How often `analyze` reads simulated tables rightly, asks, or reads them wrongly."""

from collections import Counter

import numpy as np

from rsmstats.errors import AmbiguousError, RSMError
from rsmstats.models._interface import Given, find_roles
from tests.analysis.tables import KINDS
from tests.benchmarks._tools import markdown_table

COUNT = 200


def verdict(table):
    try:
        found = find_roles(table.frame, Given()).roles
    except RSMError as error:
        return "asks" if isinstance(error, AmbiguousError) else "wrong"
    roles = {name: role for name, (role, _) in found.items() if role != "left out"}
    return "right" if roles == table.roles else "wrong"


def run():
    rows = []
    for kind in KINDS:
        counts = Counter(verdict(kind(np.random.default_rng([1, j]))) for j in range(COUNT))
        rows.append(
            [kind.__name__.replace("_", " "), *map(counts.__getitem__, ("right", "asks", "wrong"))]
        )
    return markdown_table(
        [f"Kind of table, {COUNT} of each", "Right", "Asks", "Wrong or refused"], rows
    )
