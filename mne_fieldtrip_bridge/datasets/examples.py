"""The files that the manual's examples read."""

import shutil
from pathlib import Path

from ..runtime.files import FileName
from .sample import sample_path

_FOLDER = Path(__file__).with_name("simulated")


def _examples() -> dict[str, Path]:
    shipped = [path for path in sorted(_FOLDER.iterdir()) if path.suffix != ".md"]
    return {path.name: path for path in (*shipped, sample_path())}


def example_path(name: str) -> Path:
    """Return the path of one of the simulated files that ship with the package.

    Parameters
    ----------
    name : str
        The file's name, such as ``"meg_cleaned.mat"``. The manual's page on datasets
        says what each holds.

    Returns
    -------
    fname : pathlib.Path
        The file, inside the package. Do not write to it.

    Examples
    --------
    >>> import mne_fieldtrip_bridge as ftb
    >>> ftb.datasets.example_path("sample.mat").name
    'sample.mat'
    """
    if name not in (examples := _examples()):
        raise ValueError(f"There is no example {name!r}, only {', '.join(examples)}.")
    return examples[name]


def copy_examples(folder: FileName = ".") -> None:
    """Copy the simulated files of the manual's examples to a folder.

    Parameters
    ----------
    folder : path-like
        Where to put them; by default the current folder. It is made if need be.

    Raises
    ------
    FileExistsError
        If another file has one of their names. Nothing is copied then.
    """
    targets = {Path(folder, name): path for name, path in _examples().items()}
    for target, path in targets.items():
        if target.exists() and target.read_bytes() != path.read_bytes():
            raise FileExistsError(
                f"{target} exists and differs from the example of that name, so "
                "nothing was copied. Pass another folder."
            )
    Path(folder).mkdir(parents=True, exist_ok=True)
    for target, path in targets.items():
        if not target.exists():
            shutil.copyfile(path, target)
