"""The bounds past which a file is refused. All are far above any real file's."""

from ..runtime.memory import available_memory
from .errors import Damage, Refusal

#: Cells and structs inside each other. A step of ``cfg.previous`` takes one or two.
MAX_DEPTH = 5_000
#: Cell items and struct fields in one variable.
MAX_VALUES = 20_000_000
#: Values that take no room in the file: those reached again through a shared
#: reference, and the elements of struct arrays without fields.
MAX_UNSTORED_VALUES = 50_000
#: Bytes of arrays for each byte of file. Deflate cannot do better than this.
MAX_EXPANSION = 1032
#: Bytes of arrays that any file may declare, as v7.3 need not store zeros.
MAX_UNSTORED_BYTES = 2**28
#: Dimensions of an array.
MAX_DIMENSIONS = 32
#: Characters in the name of a variable or field that is written.
MAX_NAME_LENGTH = 63
#: Bytes in a variable of a v7 file, before compression.
MAX_V7_BYTES = 2**31 - 1
#: Elements of the largest array that is read for an outline.
MAX_OUTLINE_SIZE = 4096

_BYTES_PER_VALUE = 200
# Asking the system takes longer than reading a small file.
_ALWAYS_AVAILABLE = 2**24


def check_depth(depth: int) -> None:
    """Refuse nesting past the limit."""
    if depth > MAX_DEPTH:
        raise Refusal(
            f"cells and structs are nested more than {MAX_DEPTH} deep. Leave out "
            "the history (cfg.previous)."
        )


def check_chunk(n_bytes: int, file_size: int) -> None:
    """Refuse a chunk that the file or the memory cannot hold."""
    if n_bytes > _ALWAYS_AVAILABLE:
        if n_bytes > file_size * MAX_EXPANSION + _ALWAYS_AVAILABLE:
            raise Damage("an array has impossible chunks")
        Budget(file_size).allocate(n_bytes)


class Budget:
    """The running cost of reading one variable, charged before it is incurred.

    Parameters
    ----------
    stored : int
        The bytes of file that the variable can draw on.
    """

    def __init__(self, stored: int) -> None:
        self._plausible = stored * MAX_EXPANSION + MAX_UNSTORED_BYTES
        self._memory: int | None = None
        self._bytes = self._stored_bytes = self._values = self._unstored = 0

    def declare(self, n_bytes: int) -> None:
        """Charge for content that is said to be in the file."""
        self._stored_bytes += n_bytes
        if self._stored_bytes > self._plausible:
            raise Refusal(
                f"the file declares {self._stored_bytes:,} bytes of arrays, more "
                "than a file of its size can hold. Copy or save it again."
            )

    def allocate(self, n_bytes: int, stored: bool = True) -> None:
        """Charge for memory, whose content is in the file if ``stored``."""
        if stored:
            self.declare(n_bytes)
        self._bytes += n_bytes
        if self._bytes > _ALWAYS_AVAILABLE:
            if self._memory is None:
                self._memory = available_memory()
            if self._bytes > self._memory:
                raise Refusal(
                    f"reading needs at least {self._bytes / 1e9:.2f} GB of memory and "
                    f"{self._memory / 1e9:.2f} GB is available. Use a larger machine, "
                    "or read a v7.3 file lazily with ftb.read(fname, preload=False)."
                )

    def count(self, n_values: int) -> None:
        """Charge for the items of a cell or struct."""
        self._values += n_values
        if self._values > MAX_VALUES:
            raise Refusal(
                f"a variable declares more than {MAX_VALUES:,} cell items and "
                "fields. Save it in smaller parts."
            )
        self.allocate(n_values * _BYTES_PER_VALUE, stored=False)

    def count_unstored(self, n_values: int) -> None:
        """Charge for values that take no room in the file."""
        self._unstored += n_values
        if self._unstored > MAX_UNSTORED_VALUES:
            raise Refusal(
                f"more than {MAX_UNSTORED_VALUES:,} values are shared references or "
                "are not stored at all. Save the file again from MATLAB."
            )
