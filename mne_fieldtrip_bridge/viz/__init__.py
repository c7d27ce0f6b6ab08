"""Figures."""

from .responses import plot_responses
from .trials import plot_pulses, plot_trials

__all__ = ["plot_pulses", "plot_responses", "plot_trials"]
