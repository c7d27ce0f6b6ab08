"""Link names in the text to our API and to MNE's, with no network.

A literal such as ``ftb.read_epochs``, ``to_mne`` or ``mne.Epochs.average`` becomes a link.
MNE's addresses follow from its names, which are checked against the installed MNE.
"""

import inspect
import pkgutil
import re

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

import mne_fieldtrip_bridge as ftb

PACKAGE = ftb.__name__
MNE_API = "https://mne.tools/stable/generated"
# Classes that MNE's users know without their module.
SHORT = {
    name.rpartition(".")[2]: f"mne.{name}"
    for name in """
    Annotations Covariance Dipole Epochs Evoked Forward Info Label Report SourceEstimate
    SourceSpaces bem.ConductorModel channels.DigMontage io.Raw preprocessing.ICA
    time_frequency.AverageTFR time_frequency.CrossSpectralDensity time_frequency.EpochsTFR
    time_frequency.EpochsSpectrum time_frequency.Spectrum
    """.split()
}
# Ours, but more often meant as a plain word, a keyword or a command.
PLAIN = {
    "check",
    "datasets",
    "load",
    "mouse",
    "read",
    "realign",
    "viz",
    "write",
    "Layout",
}


def mne_address(name: str) -> str | None:
    """Return the page of a public function, class or method of MNE."""
    try:
        found = pkgutil.resolve_name(name)
        owner = pkgutil.resolve_name(name.rpartition(".")[0])
    except (AttributeError, ImportError, ValueError):
        return None
    if inspect.isclass(owner):
        return f"{MNE_API}/{name.rpartition('.')[0]}.html#{name}"
    return f"{MNE_API}/{name}.html" if callable(found) else None


def full_name(text: str) -> str | None:
    """Return what a literal names, without the arguments of a call."""
    found = re.fullmatch(r"([A-Za-z][\w.]*\w)(\(.*\))?", text, re.S)
    name = found[1] if found else ""
    if name.startswith("ftb."):
        return PACKAGE + name.removeprefix("ftb")
    if name in ftb.__all__ and name not in PLAIN:
        return f"{PACKAGE}.{name}"
    return name if name.startswith("mne.") else SHORT.get(name)


def link_literals(app: Sphinx, doctree: nodes.document) -> None:
    """Make a reference of each literal that is a name."""
    for literal in list(doctree.findall(nodes.literal)):
        is_taken = isinstance(
            literal.parent, pending_xref | nodes.reference | nodes.title
        )
        if is_taken or not (name := full_name(literal.astext())):
            continue
        reference = pending_xref(
            "", refdomain="py", reftype="obj", reftarget=name, refdoc=app.env.docname
        )
        literal.replace_self(reference)
        reference += literal


def resolve(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, content: nodes.TextElement
) -> nodes.Node | None:
    """Send a reference to MNE's site or to our own API, and report a name that is wrong."""
    target = node["reftarget"]
    if node.get("refdomain") != "py":
        return None
    name = target if target.startswith(f"{PACKAGE}.") else full_name(target)
    if name is None and target in PLAIN:
        name = f"{PACKAGE}.{target}"
    if name is None:
        return None
    if name.startswith("mne.") and (address := mne_address(name)):
        return nodes.reference("", "", content, refuri=address, internal=False)
    try:
        pkgutil.resolve_name(name)
    except (AttributeError, ImportError):
        logging.getLogger(__name__).warning("%s does not exist", name, location=node)
        return None
    return env.get_domain("py").resolve_xref(
        env, node.get("refdoc", ""), app.builder, "obj", name, node, content
    )


def setup(app: Sphinx) -> dict[str, bool]:
    """Connect the hooks."""
    app.connect("doctree-read", link_literals)
    app.connect("missing-reference", resolve)
    return dict(parallel_read_safe=True)
