"""Plots of a stored run. Each function returns a matplotlib figure and opens no window."""

from .views.plots import adjusted_results, convergence, crash_map, episode, impact_speeds

__all__ = ["adjusted_results", "convergence", "crash_map", "episode", "impact_speeds"]
