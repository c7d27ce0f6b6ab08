"""Print the oldest versions that pyproject.toml allows, as requirements for pip.

mat-io needs a newer NumPy, SciPy and h5py than we do, so it is left out. With
``--tables``, this prints mat-io's oldest version or, once that is installed, the
oldest versions that suit both it and us.
"""

import sys
import tomllib
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

_TABLES = "mat-io"


def lowest(lines: list[str]) -> dict[str, Version]:
    """Return the lower bound of each requirement that has one and applies here."""
    bounds: dict[str, Version] = {}
    for needed in map(Requirement, lines):
        if needed.marker is None or needed.marker.evaluate({"extra": ""}):
            for limit in needed.specifier:
                if limit.operator == ">=":
                    version = Version(limit.version)
                    bounds[needed.name] = max(version, bounds.get(needed.name, version))
    return bounds


def main() -> None:
    """Print one requirement a line."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    lines = [x for x in project["dependencies"] if Requirement(x).name != _TABLES]
    if "--tables" in sys.argv:
        lines += extras["tables"]
        with suppress(metadata.PackageNotFoundError):
            lines += metadata.requires(_TABLES) or []
    for name, version in lowest(lines).items():
        print(f"{name}=={version}")
    if "--tables" not in sys.argv:
        # Matplotlib's older releases call what pyparsing 3.3 deprecates.
        print(*extras["test"], "pyparsing<3.3", sep="\n")


if __name__ == "__main__":
    main()
