"""Which files of a dataset each conversion wrote, so that only those are replaced.

The manifest follows files in one folder, and a recording's lie in several. So a job's
result is a receipt in a hidden folder, beside which the list of its files is kept.
"""

from pathlib import Path

from ...runtime.files import atomic_path
from ..studies import fingerprint
from .tables import read_json, write_json

FOLDER = ".converted"


def _listed(receipt: Path) -> dict:
    try:
        return read_json(receipt.with_suffix(".json"))
    except (OSError, ValueError):
        return {}


def withdraw_if_incomplete(receipt: Path) -> None:
    """Remove a receipt whose files are not all there, so that its job is done again."""
    files = _listed(receipt).get("files")
    if not files or not all((receipt.parents[1] / name).exists() for name in files):
        receipt.unlink(missing_ok=True)


def untouched_files(receipt: Path, source: Path) -> list[Path]:
    """List the files that were made from ``source``, and are still as they were written."""
    listed, root = _listed(receipt), receipt.parents[1]
    if listed.get("source") != str(source.resolve()):
        return []
    return [
        root / name
        for name, digest in listed["files"].items()
        if (root / name).is_file() and fingerprint(root / name).sha256 == digest
    ]


def list_files(receipt: Path, source: Path, files: list[Path]) -> None:
    """Keep the list of the files that were made from ``source``."""
    digests = {
        fname.relative_to(receipt.parents[1]).as_posix(): fingerprint(fname).sha256
        for fname in files
    }
    with atomic_path(receipt.with_suffix(".json"), True) as temporary:
        write_json(temporary, dict(source=str(source.resolve()), files=digests))
