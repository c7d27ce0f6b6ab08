from .mouse_study import MouseStudy, simulate_mouse_study
from .sample import sample_path

__all__ = [
    "MouseStudy",
    "sample_path",
    "simulate_mouse_study",
]
