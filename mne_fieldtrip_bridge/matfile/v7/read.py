"""Finding and reading the variables of a v6 or v7 file."""

import struct
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import NamedTuple

from ...runtime.files import FileName
from ...runtime.workers import Workers
from ..errors import Damage
from ..header import HEADER_BYTES, Header, read_header
from ..limits import Budget
from ..nodes import Node, Selection, Variable, referenced_shape, run
from . import layout as v7
from .parse import Parser
from .stack import Placer
from .stream import Stream, inflated_stream, inflating_stream, plain_stream


class _Entry(NamedTuple):
    offset: int
    size: int
    compressed: bool


class Kept(NamedTuple):
    """The bytes of a file that go into a new one as they are, as offset and length."""

    fname: FileName
    variables: list[tuple[int, int]]
    subsystem: tuple[int, int] | None


def can_be_kept(fname: FileName) -> bool:
    """Tell whether our variables can follow those of a file, as they are stored."""
    header = read_header(fname)
    with closing(V7Reader(fname, header)) as reader:
        # Other programs would read on past the end of what Octave has overstated.
        overstated = header.by_octave and not all(
            e.compressed for e in reader._entries()
        )
    return header.byte_order == "<" and not overstated


def kept_of(fname: FileName, replaced: Collection[str]) -> Kept:
    """Find the variables that stay when others are appended."""
    with closing(V7Reader(fname, read_header(fname))) as reader:
        return Kept(fname, *reader.spans(replaced))


class V7Reader:
    """An open v6 or v7 file."""

    def __init__(self, fname: FileName, header: Header) -> None:
        self._header = header
        self._file = open(fname, "rb")  # noqa: SIM115

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def variables(self) -> list[Variable]:
        """Describe the variables from their first bytes."""
        found = {}
        for entry in self._entries():
            parser = self._parser(self._open(entry), entry.size)
            head = parser.head()
            if head is None or not head.name:
                continue
            shape = head.shape
            if head.code == v7.OPAQUE:
                reference = run(parser.array())
                if reference.kind == "numeric":
                    shape = referenced_shape(reference.data)
            found[head.name] = Variable(head.name, head.classname, shape, entry.size)
        return list(found.values())

    def read(self, name: str, selection: Selection) -> Node | None:
        """Read a variable, or return None if there is none of this name."""
        for entry in self._entries():
            head = self._parser(self._open(entry), entry.size).head()
            if head is not None and name and head.name == name:
                return self._read(entry, selection)
        return None

    def subsystem(self) -> Node | None:
        """Read the cell that holds the content of the file's objects."""
        for entry in self._entries():
            if entry.offset == self._header.subsystem_offset:
                # It is a little MAT file of its own, stored as an array of bytes.
                raw = self._read(entry, Selection()).data.tobytes("F")
                root = run(self._parser(Stream(raw[8:]), len(raw)).array())
                if "MCOS" in root.fields:
                    return root.data[root.fields.index("MCOS")].data[0]
        return None

    def spans(
        self, without: Collection[str]
    ) -> tuple[list[tuple[int, int]], tuple[int, int] | None]:
        """Return the offset and length of each variable, and of the subsystem."""
        variables, subsystem = [], None
        for entry in self._entries():
            head = self._parser(self._open(entry), entry.size).head()
            if entry.offset == self._header.subsystem_offset:
                subsystem = entry.offset, entry.size + 8
            elif head is None or head.name not in without:
                variables.append((entry.offset, entry.size + 8))
        return variables, subsystem

    def _entries(self) -> Iterator[_Entry]:
        offset, file_size = HEADER_BYTES, self._header.file_size
        while offset < file_size:
            self._file.seek(offset)
            tag = self._file.read(8)
            if len(tag) < 8:
                raise Damage("truncated within the tag of a variable")
            kind, size = struct.unpack(self._header.byte_order + "II", tag)
            if kind not in (v7.MATRIX, v7.COMPRESSED):
                raise Damage(f"no variable starts at byte {offset}")
            entry = _Entry(offset, size, kind == v7.COMPRESSED)
            if self._header.by_octave and not entry.compressed:
                entry = self._measure(entry)
            offset += 8 + entry.size
            if offset > file_size:
                raise Damage(f"truncated at {file_size:,} of at least {offset:,} bytes")
            yield entry

    def _measure(self, entry: _Entry) -> _Entry:
        """Find where a variable ends, since Octave may overstate its length."""
        size = min(entry.size, self._header.file_size - entry.offset - 8)
        stream = self._open(entry._replace(size=size))
        try:
            run(self._parser(stream, size, Selection(outline=True)).array())
        except Damage:
            return entry
        return entry._replace(size=stream.position - 8)

    def _open(self, entry: _Entry) -> Stream:
        if entry.compressed:
            return inflating_stream(self._file, entry.offset + 8, entry.size)
        return plain_stream(self._file, entry.offset, entry.size + 8)

    def _parser(
        self, stream: Stream, stored: int, selection: Selection | None = None
    ) -> Parser:
        return Parser(stream, self._header, Budget(stored), selection or Selection())

    def _read(self, entry: _Entry, selection: Selection) -> Node:
        if entry.compressed and not (selection.outline or selection.stack):
            order = self._header.byte_order
            stream = inflated_stream(self._file, entry.offset + 8, entry.size, order)
        else:
            stream = self._open(entry)
        with Workers() as workers:
            placer, budget = Placer(stream, workers), Budget(entry.size)
            node = run(Parser(stream, self._header, budget, selection, placer).array())
            placer.finish()
        stream.verify()
        return node
