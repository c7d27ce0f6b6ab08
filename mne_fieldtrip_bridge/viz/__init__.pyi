from .clusters import plot_clusters
from .landmarks import pick_landmarks
from .multiplot import plot_multi
from .placement import plot_electrodes, plot_layout
from .realignment import plot_realignment
from .slices import plot_ortho, plot_slices
from .topography import plot_topography
from .trials import plot_pulses, plot_trials

__all__ = [
    "pick_landmarks",
    "plot_clusters",
    "plot_electrodes",
    "plot_layout",
    "plot_multi",
    "plot_ortho",
    "plot_pulses",
    "plot_realignment",
    "plot_slices",
    "plot_topography",
    "plot_trials",
]
