"""Every example in the README and the manual runs, and prints what the page shows.

A page's blocks run in order, in a folder that holds the example files. How a block is run
depends on its language, as "Writing the manual" in doc/contributing.rst describes.
"""

import contextlib
import doctest
import io
import os
import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from tests.octave import run_fieldtrip

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("doc/*.rst"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(
    r"^( *)\.\. (?:code-block:: (\w+)|(plot)::) *\n((?:\1 +:.*\n)*)((?:\n|\1 +.*\n)+)",
    re.M,
)
SETUP = r"(\w+=\S+ )*(pip|make|git|cd|export|source|python3? -m|sudo apt|\.ci/run)\b"


@dataclass
class Block:
    language: str
    options: str
    code: str
    line: int


def blocks(text):
    return [
        Block(
            m[2] or "python",
            m[4],
            textwrap.dedent(m[5]).strip("\n") + "\n",
            text.count("\n", 0, m.start(5)) + 1,
        )
        for m in BLOCK.finditer(text + "\n")
    ]


def run_python(block, names, page):
    code = compile("\n" * block.line + block.code, page, "exec")
    if "downloads" not in block.options:
        exec(code, names)


def run_pycon(block, names, page):
    test = doctest.DocTestParser().get_doctest(block.code, {}, page, page, block.line)
    test.globs, said = names, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=LOOSELY)
    assert not runner.run(test, out=said.append, clear_globs=False).failed, "".join(
        said
    )


def run_console(block, names, page):
    for step in re.split(r"^\$ ", block.code.replace("\\\n", ""), flags=re.M)[1:]:
        command, _, shown = step.partition("\n")
        program, *args = shlex.split(command, comments=True)
        assert program == "mne_fieldtrip_bridge", command
        said = io.StringIO()
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            status = main(args)
        printed = (
            said.getvalue().replace("\\", "/") if os.name == "nt" else said.getvalue()
        )
        fits = doctest.OutputChecker().check_output(
            shown.strip(), printed.strip(), LOOSELY
        )
        assert fits and bool(status) == ("error:" in shown), f"{command}\n{printed}"


def run_bash(block, names, page):
    """Installing and building are what CI itself does; nothing else may hide here."""
    for line in block.code.replace("\\\n", "").splitlines():
        assert re.match(rf"{SETUP}|#|$", line), f"{line} belongs in a console block"


RUNNERS = dict(python=run_python, pycon=run_pycon, console=run_console, bash=run_bash)


def run_page(text, page, folder):
    names, matlab = {"__name__": "__main__"}, ""
    for block in blocks(text):
        if block.language in RUNNERS:
            warns = "warns" in block.options
            with pytest.warns(RuntimeWarning) if warns else contextlib.nullcontext():
                RUNNERS[block.language](block, names, page)
            plt.close("all")
        elif block.language == "matlab":
            matlab += "" if "not-in-octave" in block.options else block.code
        else:
            assert block.language in ("text", "bibtex"), block.language
    if matlab and os.environ.get("FIELDTRIP"):
        run_fieldtrip(matlab, folder)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ftb.datasets.copy_examples()
    run_page(page.read_text(encoding="utf-8"), page.name, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_code_hides_in_a_block_without_a_language(page):
    lines = page.read_text(encoding="utf-8").splitlines()
    assert [x for x in lines if x.endswith("::") and ".. " not in x] == []


@pytest.mark.parametrize(
    "language, code",
    [
        ("python", "assert 1 == 2"),
        ("pycon", ">>> 1 + 1\n    3"),
        ("console", "$ mne_fieldtrip_bridge info absent.mat\n    All is well."),
        ("bash", "mne_fieldtrip_bridge demo"),
    ],
)
def test_a_wrong_example_is_noticed(language, code, tmp_path):
    with pytest.raises(AssertionError):
        run_page(f".. code-block:: {language}\n\n    {code}\n", "page", tmp_path)
