"""Imports point only downward, and MNE's private names stay in one module."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

NAME = "mne_fieldtrip_bridge"
PACKAGE = Path(__file__).parents[1] / NAME
LAYERS = [
    *(
        "commands",
        "datasets",
        "viz",
        "mouse",
        "anatomy",
        "realign",
        "frequency",
        "trials",
    ),
    *(
        "forward",
        "io",
        "adapters",
        "montages",
        "structures",
        "geometry",
        "matfile",
        "runtime",
    ),
]
MODULES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.glob("*/**/*.py"))
}


def imports(module, tree):
    """Yield the parts of each imported name, made absolute."""
    package = [NAME, *module.split("/")[:-1]]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def upward(module, tree):
    allowed = [*LAYERS[LAYERS.index(module.split("/")[0]) :], "__version__"]
    return [
        ".".join(parts)
        for parts in imports(module, tree)
        if parts[0] == NAME and (parts + [""])[1] not in allowed
    ]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def own_names(trees):
    """Return the names that the package itself defines."""
    names = {"_asdict", "_replace", "_fields", "_getframe"}  # the standard library's
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and is_on_self(node):
            names.add(node.attr)
    return names


def is_on_self(node):
    return isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")


def private_uses(module, tree, own):
    """List private imports from MNE, and private attributes that are not ours."""
    found = [
        ".".join(parts)
        for parts in imports(module, tree)
        if parts[0] == "mne" and any(map(is_private, parts))
    ]
    return found + [
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and (node.attr not in own or ast.unparse(node).startswith("mne."))
    ]


def test_every_folder_is_a_layer():
    assert {"commands", "matfile"} <= {m.split("/")[0] for m in MODULES} <= set(LAYERS)


def test_imports_point_only_downward():
    assert {m: up for m, tree in MODULES.items() if (up := upward(m, tree))} == {}


@pytest.mark.parametrize("layer", ["structures", "geometry", "matfile"])
def test_lower_layers_know_nothing_of_mne(layer):
    users = [
        module
        for module, tree in MODULES.items()
        if module.startswith(f"{layer}/")
        and any(parts[0] == "mne" for parts in imports(module, tree))
    ]
    assert users == []


def test_private_names_of_mne_are_used_in_one_module():
    own = own_names(MODULES.values())
    # These layers cannot import MNE, so the private names in them are not MNE's.
    apart = ("structures/", "geometry/", "matfile/")
    uses = {
        module: found
        for module, tree in MODULES.items()
        if not module.startswith(apart) and (found := private_uses(module, tree, own))
    }
    assert list(uses) == ["runtime/mne_private.py"], uses


@pytest.mark.parametrize(
    "code",
    [
        "from ..io import readers",
        "from .. import read",
        f"import {NAME}",
        "from .. import io",
    ],
)
def test_an_upward_import_is_noticed(code):
    assert upward("adapters/raw.py", ast.parse(code))


@pytest.mark.parametrize(
    "code", ["from mne.utils import _x", "import mne._fiff.pick", "raw._data"]
)
def test_a_private_name_is_noticed(code):
    assert private_uses("io/readers.py", ast.parse(code), set())


@pytest.mark.parametrize(
    "code",
    [f"import {NAME}", f"from {NAME}.commands import main; main(['convert', '-h'])"],
)
def test_importing_and_help_load_no_heavy_dependency(code):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    heavy = {
        "mne",
        "numpy",
        "scipy",
        "pandas",
        "h5py",
        "matplotlib",
        "nibabel",
        "pooch",
    }
    assert NAME in loaded.split()
    assert not heavy & set(loaded.splitlines()[-1].split())
