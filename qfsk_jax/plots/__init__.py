"""Figures for papers."""

from .fer_curves import Overlay, plot_fer_curves
from .style import save_figure

__all__ = ["Overlay", "plot_fer_curves", "save_figure"]
