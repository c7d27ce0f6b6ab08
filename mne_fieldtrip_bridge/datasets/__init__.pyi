from . import mouse_eeg, subject01
from .examples import copy_examples, example_path
from .mouse_study import MouseStudy, simulate_mouse_study
from .sample import sample_path

__all__ = [
    "MouseStudy",
    "copy_examples",
    "example_path",
    "mouse_eeg",
    "sample_path",
    "simulate_mouse_study",
    "subject01",
]
