"""Mouse EEG, from the trigger to the atlas.

Positions are in Paxinos coordinates, in mm: from bregma, x to the right, y up and z
backwards through lambda.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
