"""Plots of a stored run or a sweep. Each function returns a matplotlib figure and opens no window."""

from .views.plots.case_map import case_map
from .views.plots.crash_map import crash_map
from .views.plots.run import adjusted_results, convergence, episode, impact_speeds

__all__ = ["adjusted_results", "case_map", "convergence", "crash_map", "episode", "impact_speeds"]
