"""Lead fields through ``tra``."""

from .make import make_forward

__all__ = ["make_forward"]
