"""Experimental designs, their evaluation and their run sheets."""

from rsmstats.designs._blocking import assign_blocks, schruben_margolin
from rsmstats.designs._classical._box_behnken import box_behnken
from rsmstats.designs._classical._composite import augment_star, central_composite
from rsmstats.designs._classical._factorial import fractional_factorial, full_factorial
from rsmstats.designs._classical._latin import latin_hypercube
from rsmstats.designs._classical._noise_arrays import combined_array, crossed_array
from rsmstats.designs._classical._saturated import saturated_quadratic
from rsmstats.designs._classical._screening import (
    definitive_screening,
    one_at_a_time,
    plackett_burman,
)
from rsmstats.designs._design import Design
from rsmstats.designs._earlier_runs import fold_over, from_runs
from rsmstats.designs._evaluation._evaluate import Evaluation
from rsmstats.designs._mixtures._blends import extreme_vertices, simplex_centroid, simplex_lattice
from rsmstats.designs._optimal._optimal_design import augment_optimal, optimal

__all__ = [
    "Design",
    "Evaluation",
    "assign_blocks",
    "augment_optimal",
    "augment_star",
    "box_behnken",
    "central_composite",
    "combined_array",
    "crossed_array",
    "definitive_screening",
    "extreme_vertices",
    "fold_over",
    "fractional_factorial",
    "from_runs",
    "full_factorial",
    "latin_hypercube",
    "one_at_a_time",
    "optimal",
    "plackett_burman",
    "saturated_quadratic",
    "schruben_margolin",
    "simplex_centroid",
    "simplex_lattice",
]
