"""Read ``cfg`` and ``cfg.previous`` into steps, within a bound. Nothing is evaluated."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....matfile import UNREAD, Pruner
from ....runtime.record import Step
from .steps import identify, text_of

# A history doubles at each step that joins two of its own branches, so it has a bound.
MOST_STEPS, MOST_BRANCHES = 200, 16
_MOST_LABELS = 512
# Each event is a struct of its own, which is slow to read.
MOST_EVENTS = 10_000
RESAMPLING = ("resamplefs", "origfs")
# The option, or the field of sensors, that holds MNE's notes.
FIELD = "mne_python"
# The options that the rules in `signal` look at. A conversion reads no others.
_NEEDED = frozenset(
    """
    appenddim avgmethod avgoverchan avgoverfreq avgovertime baseline baselinetype
    baselinewindow begsample blc blcwindow bpfilter bpfreq complex custom demean detrend
    factor hilbert hpfilter hpfreq length lpfilter lpfreq matrix method montage normalize
    offset operation origfs output pad parameter polyremoval rectify absdiff derivative
    refchannel refmethod reref resample resamplefs scalar standardize trials trl weight zscore
    lbex senstype unit weightnorm
    alpha correctm correcttail tail
    """.split()
)
_OF_DATA = {"trial", "avg", "dimord", "time", "freq", "pos", "topo", "dip"}
_OF_GEOMETRY = {"pos", "dip", "bnd", "o"}
_GEOMETRY = {"grad", "elec", "headmodel", "vol", "sourcemodel", "grid"}
# The options of an inverse method that change the scale of its result.
_SCALING = ("normalize", "weight", "weightnorm")
# What tells the frame of the geometry that an analysis was done with.
_FRAME = ("coordsys", "unit")
_ARRAY = (*_FRAME, "type", "label", "chanpos", "elecpos", "pnt", "fid", "chanunit")
# Sensors are large, and a source's lie in its last few steps.
_MOST_ARRAYS = 3
# Only selections lie between ft_prepare_leadfield and the analysis that uses it.
_LEADFIELD_STEPS = 4


@dataclass(eq=False)
class Link:
    """A step with the branches that went into it.

    ``rules`` is as `identify` gives it. A branch is None if it has no history, and left
    out if it lies beyond the bound; then ``is_cut`` is set. ``notes`` is the text of MNE's.
    """

    step: Step
    rules: str | None
    branches: list["Link | None"] = field(default_factory=list)
    is_cut: bool = False
    notes: Any = None

    def with_options(self, options: dict[str, Any]) -> "Link":
        """Return the step with other options, such as those in its ``preproc``."""
        return Link(replace(self.step, options=options), self.rules)

    def has(self, name: str) -> bool:
        """Tell whether an option is there and not empty."""
        value = self.step.options.get(name)
        return bool(
            value.size
            if isinstance(value, np.ndarray)
            else value is not None and value not in ([], "")
        )

    def text(self, name: str) -> str:
        """Return an option in lower case if it is text, or else an empty string."""
        return text_of(self.step.options, name).lower()

    def is_on(self, name: str) -> bool:
        """Tell whether an option is ``'yes'`` or true."""
        return self.text(name) in ("yes", "true", "on") or self.numbers(name) == [1]

    def numbers(self, name: str) -> list[float]:
        """Return an option's numbers; none if it is no short list of them."""
        value = self.step.options.get(name)
        if isinstance(value, list | tuple) and all(np.isscalar(x) for x in value):
            value = np.array(value)
        array = np.asarray(
            value if isinstance(value, np.ndarray) or np.isscalar(value) else ()
        )
        is_short = array.dtype.kind in "biuf" and array.size <= 4
        return array.astype(float).ravel().tolist() if is_short else []

    def words(self, name: str) -> list[str]:
        """Return the texts in an option that is one, or a cell of them."""
        value = self.step.options.get(name)
        items = value if isinstance(value, list | tuple) else [value]
        return [item for item in items if isinstance(item, str)]


def read_history(cfg: Any) -> Link | None:
    """Return the last step of a structure, from which the others can be reached."""
    left = MOST_STEPS

    def link_of(cfg: Any) -> Link | None:
        nonlocal left
        cfg = cfg[0] if isinstance(cfg, list) and len(cfg) == 1 else cfg
        if not isinstance(cfg, Mapping) or not cfg:
            return None
        left -= 1
        name, rules = identify(cfg)
        options = _what_was_read(
            {k: v for k, v in cfg.items() if k not in ("previous", "event")}
        )
        notes, previous = options.pop(FIELD, None), cfg.get("previous")
        link = Link(Step(name, options), rules, notes=notes)
        branches = previous if isinstance(previous, list) else [previous]
        for number, branch in enumerate([] if previous is None else branches):
            is_beyond = isinstance(branch, Mapping | list) and left <= 0
            if branch is UNREAD or is_beyond or number >= MOST_BRANCHES:
                link.is_cut = True
                break
            link.branches.append(link_of(branch))
        return link

    return link_of(cfg)


def _what_was_read(options: Mapping[str, Any], depth: int = 2) -> dict[str, Any]:
    def is_read(value: Any) -> bool:
        return (value[-1] if isinstance(value, list) and value else value) is not UNREAD

    def is_partial(value: Any) -> bool:
        return (
            bool(depth)
            and isinstance(value, dict)
            and not all(map(is_read, value.values()))
        )

    return {
        name: _what_was_read(value, depth - 1) if is_partial(value) else value
        for name, value in options.items()
        if is_read(value)
    }


def links(link: Link | None) -> Iterator[Link]:
    """Yield all steps, oldest first."""
    if link is not None:
        for branch in link.branches:
            yield from links(branch)
        yield link


def leadfield_steps(link: Link) -> list[Link]:
    """Return the steps that computed the lead field in an analysis's ``sourcemodel``."""
    model: Any = link.step.options.get("sourcemodel", link.step.options.get("grid"))
    steps = links(read_history(model.get("cfg") if hasattr(model, "get") else None))
    return [x for x in steps if x.step.function == "ft_prepare_leadfield"][::-1]


@dataclass
class HistoryPruner:
    """Tell the MAT reader to read of each ``cfg`` only what `read_history` can use.

    With ``every_option`` it also reads the other options that are short, to show them.
    Of trials it reads the newest ``event`` of each branch, up to ``most_events`` long.
    """

    every_option: bool = False
    most_events: float = MOST_EVENTS
    most_items: float = np.inf

    def fields(self, names: Sequence[str]) -> list[Pruner | bool]:
        """Choose among the fields of a struct that is no ``cfg``."""
        is_geometry = not _OF_GEOMETRY.isdisjoint(names)
        is_data = is_geometry or not _OF_DATA.isdisjoint(names)
        left = [MOST_STEPS, _MOST_ARRAYS * is_geometry]
        most_events = self.most_events if "trial" in names else 0
        steps = is_data and _StepPruner(self.every_option, left, most_events)
        return [steps if name == "cfg" else self for name in names]


@dataclass
class _StepPruner:
    every_option: bool
    # How many more steps, and how many more with their geometry, are to be read.
    left: list[int]
    most_events: float = 0
    # Only where channels were appended does it matter which of them a branch had.
    wants_channels: bool = False
    most_items: float = MOST_BRANCHES

    def fields(self, names: Sequence[str]) -> list[Pruner | bool] | None:
        if self.left[0] <= 0:
            return None
        self.left[0] -= 1
        # An old ft_appenddata leaves hardly an option to know it by.
        appends = (
            "appenddim" in names or "channel" not in names and "parameter" not in names
        )
        wants_channels = appends or self.wants_channels and "channel" not in names
        # Resampling outdates the events before it, and newer events replace them.
        most_events = self.most_events if set(RESAMPLING).isdisjoint(names) else 0
        earlier = 0 if "event" in names else most_events
        earlier /= 4 if "appenddim" in names else 1  # each branch has its own
        chosen: dict[str, Pruner | bool] = dict(
            previous=_StepPruner(self.every_option, self.left, earlier, wants_channels),
            version=_Short(("name",)),
            callinfo=False,
            event=most_events > 0 and _Short(None, most_events),
            artfctdef=_Short(None, n_inner=1),
            badchannel=_Short(None, _MOST_LABELS),
            missingchannel=_Short(None, _MOST_LABELS),
            montage=_Short(n_inner=_MOST_LABELS),
            preproc=_Short(None if self.every_option else _NEEDED),
        )
        chosen[FIELD] = True
        if not self.every_option:
            methods = ("lcmv", "dics", "pcc", "mne", "eloreta", "dipfit")
            chosen |= dict.fromkeys(methods, _Short(_SCALING))
        has_geometry = self.left[1] > 0 and not _GEOMETRY.isdisjoint(names)
        if has_geometry:
            self.left[1] -= 1
            chosen |= dict.fromkeys(
                ("grad", "elec"), _Short(_ARRAY, n_inner=_MOST_LABELS)
            )
            chosen |= dict.fromkeys(("headmodel", "vol"), _Short(_FRAME))
        if has_geometry or "method" in names:
            chosen |= dict.fromkeys(("sourcemodel", "grid"), _SourceModel(has_geometry))
        if self.wants_channels or has_geometry:
            chosen["channel"] = _Short(None, _MOST_LABELS)
        return [
            chosen.get(name, (self.every_option or name in _NEEDED) and _Short())
            for name in names
        ]


@dataclass
class _SourceModel:
    """The frame of ``cfg.sourcemodel``, and the last steps of its own history."""

    with_geometry: bool
    most_items: float = 1

    def fields(self, names: Sequence[str]) -> list[Pruner | bool]:
        steps = _StepPruner(False, [_LEADFIELD_STEPS, int(self.with_geometry)])
        return [steps if name == "cfg" else name in _FRAME for name in names]


@dataclass
class _Short:
    """Some or all fields of a struct, and of a cell only the first items."""

    names: Sequence[str] | frozenset[str] | None = None
    most_items: float = 8
    depth: int = 0
    n_inner: float = 8

    def fields(self, names: Sequence[str]) -> list[Pruner | bool] | None:
        inner = _Short(None, self.n_inner, self.depth + 1)
        return (
            None
            if self.depth > 1
            else [
                name != "cfg" and (self.names is None or name in self.names) and inner
                for name in names
            ]
        )
