"""Continuous recordings as a BIDS dataset.

Only ``writing`` loads MNE, so a run with nothing to do is quick.
"""

__all__ = ["names", "receipts", "writing"]
