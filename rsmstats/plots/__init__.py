"""Figures, in natural units. matplotlib is imported only when one is drawn.

Each function takes ``ax`` and returns the axes that it drew on. Without ``ax`` it makes a new
pyplot figure, which is ``ax.figure``.
"""

from rsmstats.plots._checks._effects import half_normal, pareto_chart
from rsmstats.plots._checks._kkt_plot import gradients
from rsmstats.plots._checks._residual_plots import boxcox, residuals, residuals_by_factor
from rsmstats.plots._checks._sensitivity_plot import sensitivity
from rsmstats.plots._curves import fraction_of_design_space, frontier
from rsmstats.plots._mixtures._ternary import ternary, ternary_overlay, ternary_slices
from rsmstats.plots._mixtures._trace import trace
from rsmstats.plots._path_plots import ridge_trace, search_path
from rsmstats.plots._surfaces._contour import contour, contour_pairs
from rsmstats.plots._surfaces._factor_plots import importance, perturbation
from rsmstats.plots._surfaces._mean_plots import interactions, main_effects
from rsmstats.plots._surfaces._overlay import optimum_region, overlay
from rsmstats.plots._surfaces._probability_plot import design_space
from rsmstats.plots._surfaces._profile_plot import profiler
from rsmstats.plots._surfaces._relief import surface

__all__ = [
    "boxcox",
    "contour",
    "contour_pairs",
    "design_space",
    "fraction_of_design_space",
    "frontier",
    "gradients",
    "half_normal",
    "importance",
    "interactions",
    "main_effects",
    "optimum_region",
    "overlay",
    "pareto_chart",
    "perturbation",
    "profiler",
    "residuals",
    "residuals_by_factor",
    "ridge_trace",
    "search_path",
    "sensitivity",
    "surface",
    "ternary",
    "ternary_overlay",
    "ternary_slices",
    "trace",
]
