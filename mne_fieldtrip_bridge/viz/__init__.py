"""Figures."""

from .responses import plot_responses

__all__ = ["plot_responses"]
