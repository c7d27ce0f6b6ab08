"""Units, coordinate systems and transforms, as pure NumPy functions."""
