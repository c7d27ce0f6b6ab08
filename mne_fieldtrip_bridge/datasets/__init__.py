"""Sample data: shipped, simulated or fetched. ``__init__.pyi`` names it."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
