"""Events, trial functions, and cutting trials from a recording.

In tables, samples count from 1 at the first sample of the Raw, whatever its ``first_samp``
is. FieldTrip's structures (``sampleinfo``, ``event``) include ``first_samp``, and a table for
a structure counts as the structure does.
"""

from .analog import find_pulses
from .events import Events, as_events, events_in_raw, read_events
from .place import in_raw, place_trials
from .recording import ChannelChoice, Recording, open_raw, open_source, segment_starts
from .redefine import TrialData, as_raw_data, redefine_trials
from .trl import BOUNDS, Trl, as_trl
