"""Imports point downward, go through each folder's face, and never form a circle."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

NAME = "mne_fieldtrip_bridge"
PACKAGE = Path(__file__).parents[1] / NAME
LAYERS = [
    *(
        "commands",
        "commands/bids",
        "commands/comparison",
        "commands/studies",
        "commands/console",
    ),
    *("datasets", "viz", "mouse", "anatomy", "realign", "frequency"),
    *("trials/preprocessing", "trials"),
    *("forward", "io", "adapters", "adapters/regions"),
    *("adapters/spectra", "adapters/sources"),
    *("adapters/timeseries", "adapters/info", "adapters/sensors"),
    *("adapters/sensors/applied", "adapters/evidence", "adapters/evidence/history"),
    *("montages", "structures", "geometry", "matfile", "runtime"),
]
WITHOUT_MNE = ("montages/", "structures/", "geometry/", "matfile/")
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


def layer_of(path):
    found = [layer for layer in LAYERS if f"{path}/".startswith(f"{layer}/")]
    return LAYERS.index(found[-1]) if found else -1


def own_imports(module, tree):
    """Yield the path of each name that is imported from the package itself."""
    for parts in imports(module, tree):
        if parts[0] == NAME and parts[1:] != ["__version__"]:
            yield "/".join(parts[1:])


def upward(module, tree):
    return [p for p in own_imports(module, tree) if layer_of(p) < layer_of(module)]


def face_of(folder):
    """Return what a folder's __init__ imports or lists in __all__."""
    names = {"responses"} if folder == "viz" else set()
    for fname in (PACKAGE / folder).glob("__init__.py*"):
        for node in ast.parse(fname.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom):
                names |= {alias.name for alias in node.names}
            elif ast.unparse(node).startswith("__all__ "):
                names |= set(ast.literal_eval(node.value))
    return names


def behind_a_face(module, tree):
    """List the imports that reach into another folder past what it names."""
    found = []
    for path in own_imports(module, tree):
        parts = path.split("/")
        n = max(k for k in range(len(parts)) if PACKAGE.joinpath(*parts[:k]).is_dir())
        folder = "/".join(parts[:n])
        is_own = not folder or module.startswith(f"{folder}/")
        if not is_own and parts[n] not in face_of(folder):
            found.append(path)
    return found


def file_of(path):
    """Return the module that an imported name is, or is taken from."""
    for stem in (path, path.rpartition("/")[0]):
        for module in (f"{stem}.py", f"{stem}/__init__.py"):
            if module in MODULES:
                return module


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


def test_every_folder_is_a_layer_with_a_face_and_about_a_dozen_modules():
    for folder in {module.rpartition("/")[0] for module in MODULES}:
        assert folder in LAYERS or folder.startswith("matfile/")
        assert ast.get_docstring(MODULES[f"{folder}/__init__.py"]), folder
        assert len(list((PACKAGE / folder).glob("*.py"))) - 1 <= 13, folder


def test_other_folders_import_only_what_a_face_names():
    assert {m: x for m, tree in MODULES.items() if (x := behind_a_face(m, tree))} == {}
    assert behind_a_face("io/a.py", ast.parse("from ..adapters.info.build import x"))


def test_no_import_is_circular():
    graph = {m: set(map(file_of, own_imports(m, tree))) for m, tree in MODULES.items()}
    assert "matfile/nodes.py" in graph["matfile/v7/read.py"]
    graphlib.TopologicalSorter(graph).prepare()


def test_imports_point_only_downward():
    assert {m: up for m, tree in MODULES.items() if (up := upward(m, tree))} == {}


def test_lower_layers_know_nothing_of_mne():
    of_mne = (["mne"], [NAME, "runtime", "messages"], [NAME, "runtime", "mne_private"])
    users = [
        module
        for module, tree in MODULES.items()
        if module.startswith(WITHOUT_MNE)
        and any(parts[: len(x)] == x for parts in imports(module, tree) for x in of_mne)
    ]
    assert users == []


def test_private_names_of_mne_are_used_in_one_module():
    own = own_names(MODULES.values())
    # These layers cannot import MNE, so the private names in them are not MNE's.
    uses = {
        module: found
        for module, tree in MODULES.items()
        if not module.startswith(WITHOUT_MNE)
        and (found := private_uses(module, tree, own))
    }
    assert list(uses) == ["runtime/mne_private.py"], uses


@pytest.mark.parametrize(
    "code",
    [
        "from ...io import readers",
        "from ... import read",
        f"import {NAME}",
        "from ..spectra import to_csd",
        "from ..to_mne import to_mne",
    ],
)
def test_an_upward_import_is_noticed(code):
    assert upward("adapters/timeseries/raw.py", ast.parse(code))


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
