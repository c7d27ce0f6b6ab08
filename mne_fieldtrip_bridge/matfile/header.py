"""The first 128 bytes of a MAT file, and what a file is when they are wrong."""

import os
import struct
import time
from dataclasses import dataclass

from ..runtime.files import FileName
from .errors import MatFileError

HEADER_BYTES = 128
# The padded header, and the superblock from which HDF5 knows the true length.
_SHORTEST_V73 = 512 + 96
_RESAVE = "Load it and save it again with save(..., '-v7')."
_LOOKALIKES = {
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run 'git lfs pull'.",
    b"/annex/objects/": "a git-annex pointer, not the data. Run 'git annex get'.",
    b"# created by octave": f"in Octave's text format, not a MAT file. {_RESAVE}",
    b"# name:": f"in Octave's text format, not a MAT file. {_RESAVE}",
    b"octave-1-": f"in Octave's binary format, not a MAT file. {_RESAVE}",
    b"\x89hdf\r\n": f"plain HDF5 without MATLAB's header, not a MAT file. {_RESAVE}",
    b"\0\0\0\x64\0\0\0\x1f": "a FIF file, not a MAT file. Read it with MNE.",
    b"pk\x03\x04": "a zip archive, not a MAT file. Unpack it first.",
    b"\x1f\x8b": "a gzip archive, not a MAT file. Unpack it first.",
    b"<": "an HTML or XML page, not a MAT file. Download the raw file instead.",
}


@dataclass(frozen=True)
class Header:
    """What the header says: ``"7"`` or ``"7.3"``, and how to read on."""

    version: str
    byte_order: str
    subsystem_offset: int
    by_octave: bool
    file_size: int


def read_header(fname: FileName) -> Header:
    """Read the header, or say what the file is instead."""
    with open(fname, "rb") as file:
        head = file.read(HEADER_BYTES)
        size = os.fstat(file.fileno()).st_size
    if head[124:] not in (b"\0\1IM", b"\0\2IM", b"\1\0MI", b"\2\0MI"):
        raise MatFileError(f"{fname}: the file is {_diagnose(head)}")
    order = "<" if head[126:] == b"IM" else ">"
    offset, version = struct.unpack(order + "QH", head[116:126])
    if not head[116:124].strip(b" "):
        offset = 0
    name = "7.3" if version == 0x200 else "7"
    if name == "7.3" and size < _SHORTEST_V73:
        raise MatFileError(
            f"{fname}: the file is truncated ({size} bytes). Copy or save it again."
        )
    return Header(name, order, offset, b"Octave" in head, size)


def _diagnose(head: bytes) -> str:
    if not head:
        return "empty (0 bytes). Copy or save it again."
    start = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    for mark, diagnosis in _LOOKALIKES.items():
        if start.startswith(mark):
            return diagnosis
    if len(head) < HEADER_BYTES and b"MATLAB".startswith(head[:6]):
        return f"truncated within its header ({len(head)} bytes). Copy it again."
    if len(head) > 20:
        for order in "<>":
            kind, _, _, is_complex, length = struct.unpack(order + "5I", head[:20])
            known = kind < 5000 and kind % 1000 < 53 and kind % 10 < 3
            if known and is_complex < 2 and 1 < length < 65:
                return f"a MAT v4 file, which cannot hold structures. {_RESAVE}"
    return "not a MAT file: it lacks MATLAB's header. Check the file name."


def make_header(version: str, subsystem_offset: int = 0) -> bytes:
    """Make the header of a little-endian file."""
    text = (
        f"MATLAB {'7.3' if version == '7.3' else '5.0'} MAT-file, Platform: Python, "
        f"Created on: {time.asctime()}"
    )
    if version == "7.3":
        text += " HDF5 schema 1.00 ."
    code = 0x200 if version == "7.3" else 0x100
    return text.encode().ljust(116) + struct.pack("<QH", subsystem_offset, code) + b"IM"
