"""Events, trial functions, and cutting trials from a recording.

Samples count from 1 at the first sample of the Raw, whatever its ``first_samp`` is.
"""

from .analog import find_pulses
from .events import Events, as_events, read_events
from .recording import ChannelChoice, Recording, open_raw, segment_starts
from .redefine import TrialData, as_raw_data, redefine_trials
from .trl import BOUNDS, Trl, as_trl
