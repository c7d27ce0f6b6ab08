"""What was done to the channels in MNE, as far as the Info and the samples tell.

An Info says that a projector is active or that the EEG has a new reference, but not
which channels took part, nor in what order. Each such step leaves a weighted sum of the
channels at zero, and these sums tell the rest.
"""

from .cleaning import NOT_CLEANED, Cleaning
from .electrodes import wiring
from .projection import meg_steps
from .rank import check_rank
from .relations import Steps, survey, together
from .wires import Wiring
