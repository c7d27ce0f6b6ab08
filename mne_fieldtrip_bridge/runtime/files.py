"""Writing a file so that its name never stands for a part of it."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FileName = str | os.PathLike[str]


@contextmanager
def atomic_path(fname: FileName, overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path that takes the place of ``fname`` if all goes well.

    Parameters
    ----------
    fname : path-like
        The destination. A symbolic link is written through.
    overwrite : bool
        Whether an existing file may be replaced. It passes on its permissions.

    Yields
    ------
    path : pathlib.Path
        A hidden name in the same folder, where no file is yet. It ends as ``fname``
        does, for writers that go by the ending.
    """
    target = Path(os.path.realpath(fname))
    check_destination(fname, overwrite)
    temporary = target.with_name(f".part-{secrets.token_hex(4)}-{target.name[-50:]}")
    try:
        yield temporary
        check_destination(fname, overwrite)
        with suppress(OSError):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def scratch_folder(parent: Path, prefix: str = ".part-") -> Iterator[Path]:
    """Give a hidden folder for files that will move out of it, and remove it afterwards.

    Only its owner may read a folder of ``tempfile``'s, and on Windows a file keeps that
    rule when it moves. This one inherits the permissions of ``parent``.
    """
    folder = parent.absolute() / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_files(fname: Path, overwrite: bool, keep: Path) -> Iterator[Path]:
    """Give a hidden folder, whose files all move beside ``fname``, or none of them.

    The files can name each other there, since they have their final names. The one that
    is named as ``fname`` moves last. None of them may replace the file ``keep``.
    """
    with scratch_folder(fname.parent) as temporary:
        yield temporary
        parts = sorted(temporary.iterdir(), key=lambda p: p.name == fname.name)
        targets = [Path(os.path.realpath(fname.with_name(p.name))) for p in parts]
        for target in targets:
            if target.exists() and target.samefile(keep):
                raise ValueError(f"{target} is the input itself. Choose another name.")
            check_destination(target, overwrite)
        former = temporary / f".former-{secrets.token_hex(4)}"
        former.mkdir()
        try:
            for part, target in zip(parts, targets):
                with suppress(OSError):
                    shutil.copymode(target, part)
                if target.exists() and part != parts[-1]:
                    os.replace(target, former / part.name)
                os.replace(part, target)
        except BaseException:
            for part, target in zip(parts, targets) if parts[-1].exists() else ():
                if (former / part.name).exists():
                    os.replace(former / part.name, target)
                elif not part.exists():
                    target.unlink()
            raise


def check_destination(fname: FileName, overwrite: bool) -> None:
    """Raise now what writing would raise later, under the name that was asked for."""
    target = Path(os.path.realpath(fname))
    if target.is_dir():
        raise IsADirectoryError(f"{fname} is a folder. Give the name of a file.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(target.parent))
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "Cannot write in", str(target.parent))
