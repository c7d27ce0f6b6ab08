"""Events, trial functions, and cutting trials from a recording.

Samples count from 1 at the first sample of the Raw, whatever its ``first_samp`` is.
"""
