"""Many files at once: finding them, planning their outputs, running and resuming.

Importing this loads neither MNE nor NumPy, so a run with nothing to do is quick.
"""

from .fingerprints import fingerprint
from .inputs import (
    Input,
    add_recursive_argument,
    each_file,
    expand,
    find_inputs,
    is_folder_of_files,
    is_pattern,
    matches,
    noting_failure,
    stem_of,
)
from .jobs import A_FILE, Job, TrackedJob
from .manifest import Written
from .running import add_batch_arguments, run_jobs
from .study import Study

__all__ = ["Input", "Job", "add_batch_arguments", "add_recursive_argument"]
__all__ += ["each_file", "expand", "find_inputs", "is_folder_of_files", "is_pattern"]
__all__ += ["noting_failure", "run_jobs"]
__all__ += ["A_FILE", "Study", "TrackedJob", "Written", "matches", "stem_of"]
