"""Plots of a stored run or a sweep. Each function returns a matplotlib figure and opens no window."""

from .views.case_map import case_map
from .views.crash_map import crash_map
from .views.plots import adjusted_results, convergence, episode, impact_speeds

__all__ = ["adjusted_results", "case_map", "convergence", "crash_map", "episode", "impact_speeds"]
