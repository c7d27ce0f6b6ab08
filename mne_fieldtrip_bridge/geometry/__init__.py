"""Units, coordinate systems and transforms, as pure NumPy functions."""

__all__ = ["coordsys", "frame", "points", "spheres", "transforms", "units"]
