"""``help()`` on a public name tells all that is needed to call it."""

import inspect
import re

import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.trials.preprocessing.settings import _NAMES

WITH_EXAMPLES = """define_trials read_events cut_trials make_epochs redefine_trials
preprocess freq_analysis freq_baseline connectivity_analysis convert_cmbrepresentation
realign_meg planar_gradients combine_planar apply_montage make_forward
viz.plot_clusters""".split()
ONLY_A_REFERENCE = re.compile(r"(As (for|in|from)|See|From|Like) `[\w.]+`[^.:]{0,30}\.")


def _public(module, prefix=""):
    for name in getattr(module, "__all__", ["data_path"]):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _public(value, f"{prefix}{name}.")
        elif callable(value):
            yield prefix + name, value


def _methods(classes):
    """Return the public methods, each once although many classes may inherit it."""
    return {
        method.__qualname__: method
        for cls in classes
        for name, method in inspect.getmembers(cls, inspect.isroutine)
        if name[0] != "_"
        and (getattr(method, "__module__", None) or "").startswith(ftb.__name__)
    }


PUBLIC = dict(_public(ftb))
CLASSES = {name: x for name, x in PUBLIC.items() if inspect.isclass(x)}
FUNCTIONS = {name: x for name, x in PUBLIC.items() if name not in CLASSES}
METHODS = _methods(CLASSES.values())


def _entries(value, *titles):
    """Return the description of each name in these sections of a docstring."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.M)
    found = {}
    for title, body in zip(parts[1::2], parts[2::2]):
        if title in titles:
            for head, text in re.findall(r"^(\S.*)\n?((?: .*\n?|\n)*)", body, re.M):
                for name in head.split(" : ")[0].split(","):
                    found[name.strip(" *\\")] = " ".join(text.split())
    return found


def _arguments(function):
    return [x for x in inspect.signature(function).parameters if x != "self"]


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_docstring_describes_the_arguments_and_the_result(name):
    function = (FUNCTIONS | METHODS)[name]
    assert inspect.getdoc(function)
    if name in METHODS and not _arguments(function):
        return
    assert set(_entries(function, "Parameters")) == set(_arguments(function))
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert _entries(function, "Returns", "Yields")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields(name):
    cls = CLASSES[name]
    assert cls.__doc__
    if not issubclass(cls, Exception):
        fields = {x for x in _arguments(cls) if x[0] != "_"} - {"fields"}
        described = _entries(cls, "Parameters", "Attributes")
        assert described
        assert fields <= set(described)


@pytest.mark.parametrize("name", PUBLIC | METHODS)
def test_a_description_is_more_than_a_reference_to_another(name):
    sections = ("Parameters", "Other Parameters", "Attributes", "Returns")
    entries = _entries((PUBLIC | METHODS)[name], *sections)
    assert not {
        entry: text
        for entry, text in entries.items()
        if not text or ONLY_A_REFERENCE.fullmatch(text)
    }


def test_the_keywords_that_are_passed_on_are_described():
    trialfuns = (ftb.trialfun_general, ftb.trialfun_analog, ftb.trialfun_response)
    passed_on = {
        ftb.define_trials: {x for f in trialfuns for x in _arguments(f)[2:]},
        ftb.fit_realignment: set(_arguments(ftb.realign_meg)[3:]) - {"head_pos"},
        ftb.preprocess: set(_NAMES),
    }
    for function, keywords in passed_on.items():
        assert set(_entries(function, "Other Parameters")) == keywords


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_main_functions_have_an_example(name):
    assert f"ftb.{name}(" in inspect.getdoc(PUBLIC[name]).partition("\nExamples\n")[2]
