"""The words of the command line: its flags, its lines, and what the library has to say.

Import the modules: only ``hearing`` loads MNE.
"""

__all__ = ["flags", "hearing", "printing"]
