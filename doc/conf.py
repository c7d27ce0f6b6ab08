"""Sphinx configuration. The build runs every tutorial, and needs no network."""

import os
import re
import sys
import tempfile
from pathlib import Path

from sphinx.application import Sphinx

import mne_fieldtrip_bridge

# Before NumPy loads: the tutorials' matrices are too small to gain from threads.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "Agg"
os.environ["MNE_BROWSER_BACKEND"] = "matplotlib"

project = "mne-fieldtrip-bridge"
version = release = mne_fieldtrip_bridge.__version__

sys.path.insert(0, str(Path(__file__).with_name("_ext")))
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "links",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
highlight_language = "text"
# They would curl the quotes and join the dashes of values and flags in docstrings.
smartquotes = False

add_module_names = False
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False

# The figures of a page are drawn among the example files.
_examples = tempfile.TemporaryDirectory()
mne_fieldtrip_bridge.datasets.copy_examples(_examples.name)
plot_working_directory = _examples.name
plot_pre_code = "import mne; mne.set_log_level('warning')"
plot_include_source = True
plot_html_show_source_link = False
plot_html_show_formats = False
plot_formats = [("png", 100)]

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": False,
    # A plot returns a figure or a list of them, whose repr says nothing.
    "ignore_repr_types": r"matplotlib|nilearn|mne\.viz|'list'",
    "download_all_examples": False,
    "min_reported_time": sys.maxsize,
    "write_computation_times": False,
    "remove_config_comments": True,
    "show_signature": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
html_sidebars = {"**": ["pages"]}
html_theme_options = {
    "navbar_center": [],
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": [],
    "footer_end": [],
}


def hide_build_paths(app: Sphinx, docname: str, source: list[str]) -> None:
    """Take this machine's folders out of what the tutorials print."""
    if not docname.startswith("auto_tutorials/"):
        return
    folders = (
        re.escape(sys.prefix),
        re.escape(str(Path(__file__).resolve().parents[1])),
        re.escape(os.path.join(tempfile.gettempdir(), "")) + r"[\w.-]+",
    )
    source[0] = re.sub(rf"(?<![\w.])(?:{'|'.join(folders)})(?![\w-])", "...", source[0])


def setup(app: Sphinx) -> None:
    """Connect the hook."""
    app.connect("source-read", hide_build_paths)
