"""Find the inputs that names, patterns and folders stand for, and their place in a tree."""

import argparse
import contextlib
import glob
import os
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

from ...io.file_names import parse
from ..console.printing import report
from .parts import is_fif, later_parts

_RECORDINGS = (
    *(".fif", ".fif.gz", ".ds", ".vhdr", ".edf", ".bdf", ".gdf"),
    *(".cnt", ".con", ".sqd", ".set", ".mff", ".snirf"),
)


class Input(NamedTuple):
    """An input's absolute path, and the subfolder of the output folder that it goes to."""

    path: Path
    place: Path

    @property
    def name(self) -> str:
        """What to call it among the others, such as ``sub-01/data.mat``."""
        return (self.place / self.path.name).as_posix()


def add_recursive_argument(parser: argparse.ArgumentParser) -> None:
    """Declare ``--recursive``."""
    parser.add_argument(
        "--recursive", action="store_true", help="also look in the subfolders"
    )


def is_folder_of_files(path: Path) -> bool:
    """Tell a folder of files from a recording that is a folder."""
    is_recording = path.suffix.lower() in (".ds", ".mff", ".mefd") or _is_nirx(path)
    return path.is_dir() and not is_recording


def _is_nirx(path: Path) -> bool:
    """Tell a NIRx recording, which is a folder of any name with a MAT file in it."""
    return path.is_dir() and any(path.glob("*.wl1"))


def is_pattern(path: Path) -> bool:
    """Tell a pattern that the shell left, as those of Windows do, from a name."""
    return any(sign in str(path) for sign in "*?[") and not os.path.lexists(path)


def find_inputs(
    paths: list[Path],
    *,
    recursive: bool = False,
    results: bool = False,
    skip: Container[Path] = (),
) -> list[Input]:
    """List the inputs that are meant, each once.

    Parameters
    ----------
    paths : list of pathlib.Path
        Files, patterns and folders. A folder stands for its MAT files or, if it has
        none, for its recordings. The later parts of a FIF file go with its first.
    recursive : bool
        Whether subfolders count too.
    results : bool
        Whether MNE's other files count as recordings do.
    skip : container of pathlib.Path
        Resolved files and subfolders that a folder does not stand for: our outputs.

    Returns
    -------
    inputs : list of Input
        Their places mirror the tree if ``recursive``, or if two folders hold the same
        name. Otherwise all go to the output folder itself.
    """
    files: list[Path] = []
    roots = []
    for given in (match for path in paths for match in matches(path)):
        path = _absolute(given)
        if not is_folder_of_files(path):
            files.append(path)
            roots.append(path.parent)
            continue
        found = list(_below(path, recursive, results, skip, set()))
        if not found:
            deeper = not recursive and any(_below(path, True, results, skip, set()))
            raise ValueError(
                f"{given} holds no MAT files and no recordings"
                + (", but its subfolders do. Pass --recursive." if deeper else ".")
            )
        files += found
        roots.append(path)
    files = _without_parts(files)
    stems = Counter(stem for _, stem in {(f.parent, stem_of(f).lower()) for f in files})
    if not recursive and max(stems.values(), default=1) == 1:
        return [Input(file, Path()) for file in files]
    if len({root.anchor for root in roots}) > 1:  # on several drives
        return [Input(file, Path(*file.parent.parts[1:])) for file in files]
    top = os.path.commonpath(roots)
    return [Input(file, file.parent.relative_to(top)) for file in files]


def expand(
    paths: list[Path], results: bool = False, recursive: bool = False
) -> list[Path]:
    """List the paths of the inputs that `find_inputs` finds."""
    return [x.path for x in find_inputs(paths, recursive=recursive, results=results)]


def stem_of(path: Path) -> str:
    """Return a name without its extension, of which ``.gz`` is a part."""
    return Path(path.name.removesuffix(".gz")).stem


def _absolute(path: Path) -> Path:
    """Make a path absolute and free of ``..``; a link keeps its name."""
    if ".." not in path.parts:
        return path.absolute()
    return path.resolve() if path.name == ".." else path.parent.resolve() / path.name


def matches(path: Path) -> list[Path]:
    """Return what a pattern matches, in order; or a plain name as it is."""
    if not is_pattern(path):
        return [path]
    # A folder that exists is meant as it is, whatever signs its name has.
    root = next((folder for folder in path.parents if os.path.isdir(folder)), Path())
    found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)
    if not found and any(sign in str(path) for sign in "*?"):
        raise FileNotFoundError(f"No file matches {path}.")
    return sorted(root / name for name in found) or [path]


def _without_parts(files: list[Path]) -> list[Path]:
    files = list(dict.fromkeys(files))
    n_fif = Counter(file.parent for file in files if is_fif(file))
    later: set[Path] = set()
    for file in files:
        if is_fif(file) and n_fif[file.parent] > 1 and file not in later:
            later.update(later_parts(file))
    return [file for file in files if file not in later]


def _below(
    folder: Path,
    recursive: bool,
    results: bool,
    skip: Container[Path],
    seen: set[Path],
) -> Iterator[Path]:
    if (real := folder.resolve()) in seen:  # a link back into the tree
        return
    seen.add(real)
    held = sorted(
        item
        for item in folder.iterdir()
        if not item.name.startswith(".") and real / item.name not in skip
    )
    subfolders = [item for item in held if item.is_dir() and is_folder_of_files(item)]
    held = [item for item in held if item not in subfolders]
    if found := [item for item in held if item.suffix.lower() == ".mat"]:
        yield from found
    else:
        found = [x for x in held if x.name.lower().endswith(_RECORDINGS) or _is_nirx(x)]
        yield from found + (_results_among(held, found) if results else [])
    for subfolder in subfolders if recursive else ():
        yield from _below(subfolder, recursive, results, skip, seen)


def _results_among(held: list[Path], recordings: list[Path]) -> list[Path]:
    """Pick MNE's other files. An MRI that is named as a recording gives way to it."""
    stems = set(map(stem_of, recordings))
    return [
        item
        for item in held
        if parse(item.name).kind not in (None, "labels")
        and not item.name.endswith("-rh.stc")  # read with its left hemisphere
        and stem_of(item) not in stems
        and ".fif" not in item.suffixes
    ]


@contextlib.contextmanager
def noting_failure(name: str, errors: list[str]) -> Iterator[None]:
    """Report an error in the work on one file, add it to ``errors``, and go on."""
    from ..console.hearing import in_words

    try:
        yield
    except BrokenPipeError:
        raise
    except Exception as error:
        text = in_words(error, Path(name).name)
        errors.append(text if name in text else f"{name}: {text}")
        report("error", errors[-1])


def each_file(
    paths: list[Path], errors: list[str], recursive: bool = False
) -> list[tuple[Path, str]]:
    """Return the files that are meant, each with its name, or its path if that is shared."""
    files: list[Path] = []
    for path in paths:
        with noting_failure(str(path), errors):
            files += expand([path], recursive=recursive)
    files = _without_parts(files)
    uses = Counter(file.name for file in files)
    return [(file, file.name if uses[file.name] == 1 else str(file)) for file in files]
