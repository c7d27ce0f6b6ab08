"""The files that make up one input. Only headers are read, and without MNE."""

import contextlib
import gzip
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...io.file_names import IMAGE_ENDINGS, beside, parse

# Tags and values of the FIF format.
_FILE_ID, _BLOCK_START, _BLOCK_END = 100, 104, 105
_REF_ROLE, _REF_NUMBER, _REF_NAME = 115, 117, 118
_NEXT_FILE = 2
_LONGEST_NAME = 4096


def is_fif(path: Path) -> bool:
    """Tell a FIF file by its name."""
    return path.name.lower().endswith((".fif", ".fif.gz"))


def files_of(source: Path) -> list[Path]:
    """List the files that are read with ``source``, which comes first if it is one."""
    if source.is_dir():
        return sorted(
            Path(folder, name)
            for folder, _, names in os.walk(source)
            for name in names
            if not name.startswith(".") and Path(folder, name).is_file()
        )
    files = dict.fromkeys([source, *_companions(source)])
    return [file for file in files if file.is_file()]


def later_parts(fname: Path) -> list[Path]:
    """List the files in which a FIF file says that it goes on."""
    # A compressed file must be inflated to its end, so ask only if a part may be there.
    if fname.suffix.lower() == ".gz" and not any(
        re.search(r"-\d+\.fif|split-\d", other.name.lower())
        for other in fname.parent.glob("*")
    ):
        return []
    parts = [fname]
    while (part := _next_part(parts[-1])) and part not in parts:
        parts.append(part)
    return parts[1:]


def _next_part(fname: Path) -> Path | None:
    # A damaged file has no parts here. Its own job says what is wrong with it.
    with contextlib.suppress(OSError, EOFError, ValueError, struct.error, zlib.error):
        for tags in _references(fname):
            if int.from_bytes(tags[_REF_ROLE], "big") != _NEXT_FILE:
                continue
            if _REF_NAME in tags:
                name = tags[_REF_NAME].decode("latin-1")
                return fname.with_name(re.split(r"[/\\]", name)[-1])
            if _REF_NUMBER in tags:
                stem, dot, ending = fname.name.partition(".")
                number = int.from_bytes(tags[_REF_NUMBER], "big")
                stem = stem.removesuffix(f"-{number - 1}")
                return fname.with_name(f"{stem}-{number}{dot}{ending}")
    return None


def _references(fname: Path) -> Iterator[dict[int, bytes]]:
    """Yield the tags of each block that refers to another file, skipping all samples."""
    is_packed = fname.suffix.lower() == ".gz"
    with gzip.open(fname) if is_packed else open(fname, "rb", buffering=0) as file:
        position, tags = 0, dict[int, bytes]()
        while len(header := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">4i", header)
            if size < 0 or (position == 0 and kind != _FILE_ID):
                return
            if kind in (_REF_ROLE, _REF_NUMBER, _REF_NAME) and size <= _LONGEST_NAME:
                tags[kind] = file.read(size)
            elif kind in (_BLOCK_START, _BLOCK_END):
                if _REF_ROLE in tags:
                    yield tags
                tags = {}
            if following and following <= position:
                return
            position = file.seek(following or position + 16 + size)


def _companions(source: Path) -> list[Path]:
    name, kind = source.name.lower(), parse(source.name).kind
    if name.endswith(".mat") or not source.parent.is_dir():
        return []
    if is_fif(source):
        return later_parts(source)
    others = sorted(source.parent.iterdir())
    if name.endswith(IMAGE_ENDINGS):
        return [beside(source, ".tsv")]
    if kind in ("estimate", "labels"):
        stem = parse(source.name).stem
        pattern = rf"{re.escape(stem)}-(.*\.label|[lr]h\.stc)"
        found = [other for other in others if re.fullmatch(pattern, other.name)]
        return [*found, beside(source, "-src.fif")]
    # Most systems keep markers, samples or positions under the same stem.
    found = [
        other
        for other in others
        if other.name.lower().startswith(f"{source.stem.lower()}.")
        and not (other.suffix.lower() == ".mat" or is_fif(other))
    ]
    if name.endswith((".vhdr", ".ahdr")):
        with contextlib.suppress(OSError):
            named = re.findall(
                rb"(?im)^(?:Data|Marker)File\s*=\s*(.*\S)", source.read_bytes()
            )
            for encoding in ("utf-8", "latin-1"):
                found += [source.parent / x.decode(encoding, "replace") for x in named]
    elif name.endswith(".set"):  # if it was renamed, its samples keep the former name
        found += [
            other
            for other in others
            if other.suffix.lower() == ".fdt" and not other.with_suffix(".set").exists()
        ]
    elif source.with_name("config").is_file():  # 4D
        found += [source.with_name("config"), source.with_name("hs_file")]
    return found
