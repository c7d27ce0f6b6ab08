"""The options of ``ft_preprocessing``, checked and with its defaults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...runtime.messages import warn
from ...runtime.options import choice, flag, known_options, real_numbers, whole
from ...structures import Montage, coerce
from ...structures.base import is_empty
from .filters import BANDS, DIRECTIONS, TYPES, WINDOWS, Filter

HILBERT: dict[str, Callable[[np.ndarray], np.ndarray]] = dict(
    abs=np.abs,
    complex=np.asarray,
    real=np.real,
    imag=np.imag,
    absreal=lambda z: np.abs(z.real),
    absimag=lambda z: np.abs(z.imag),
    angle=np.angle,
    unwrap_angle=lambda z: np.unwrap(np.angle(z)),
)
_OF_FILTER = "filter freq filtord filttype filtdir filtdf filtwintype".split()
_NAMES = [band + name for band in BANDS for name in _OF_FILTER] + (
    """channel trials continuous padding padtype paddir implicitref reref refchannel
    refmethod montage polyremoval polyorder detrend demean baselinewindow dftfilter dftfreq
    hilbert rectify derivative absdiff precision updatesens dataset datafile
    headerfile data_name cnt_format""".split()
)
_OLD_NAMES = dict(blc="demean", blcwindow="baselinewindow")
_OLD_NAMES |= dict(lnfilter="dftfilter", lnfreq="dftfreq")
# These change no number. Second-order sections are stable, and need no fix.
_IDLE = [f"{band}instabilityfix" for band in BANDS] + (
    """usefftfilt plotfiltresp medianfiltord keepprevious keepcfg previous
    outputfilepresent dataformat headerformat eventformat""".split()
)
# What ft_definetrial leaves beside cfg.trl.
_OF_DEFINITION = ("trialdef", "trialfun", "event", "representation")
_BY_SCIPY = "Apply {} to each of data.trial."
# The options that are lacking: the value at which each does nothing, and what to use.
_LACKING = dict(
    method=("trial", ("Trials are always read one by one. Leave this option out.")),
    medianfilter=("no", _BY_SCIPY.format("scipy.ndimage.median_filter")),
    boxcar=("no", _BY_SCIPY.format("scipy.ndimage.uniform_filter1d")),
    conv=("no", _BY_SCIPY.format("scipy.ndimage.convolve1d")),
    standardize=("no", _BY_SCIPY.format("scipy.stats.zscore")),
    custom=("", _BY_SCIPY.format("your function")),
    resample=("no", "Use the resample method of MNE's Raw or Epochs."),
    resamplefs=("", "Use the resample method of MNE's Raw or Epochs."),
    denoise=("", "Use mne.preprocessing.EOGRegression."),
    removeeog=("no", "Use mne.preprocessing.EOGRegression."),
    removemcg=("no", "Use mne.preprocessing.ICA."),
    subspace=("", "Pass the projection as montage=."),
    groupchans=("no", "Pass the pairs of each shaft as montage=."),
    leadfield=("", "For REST, use mne.set_eeg_reference with forward=."),
    dftreplace=("zero", "Use bsfilter, or the notch_filter method of MNE's Raw."),
    dftbandwidth=("", "Use bsfilter, or the notch_filter method of MNE's Raw."),
    dftneighbourwidth=("", "Use bsfilter, or the notch_filter method of MNE's Raw."),
    dftinvert=("no", "Subtract the filtered trials from the unfiltered ones."),
    inputfile=("", "Pass the file as the first argument."),
    outputfile=("", "Save the result with ftb.write."),
    coordsys=("head", "The sensors are in the head frame; see ftb.transform_geometry."),
    coilaccuracy=("", "Pass ftb.to_fieldtrip(raw, accuracy=...) as the data."),
    chantype=("", "Use channel=."),
    picks=("", "Use channel=, which counts from 1."),
    latency=("all", "Use ftb.redefine_trials with toilim=."),
    **{f"{band}filtdev": ("", f"Use {band}filtwintype.") for band in BANDS},
    **dict.fromkeys(_OF_DEFINITION, ("", "Pass the trl of ftb.define_trials.")),
)


@dataclass(frozen=True)
class Settings:
    """What to do, by FieldTrip's names. A step that is off is False, empty or None."""

    padding: float
    padtype: str
    paddir: str
    implicitref: list[str]
    refmethod: str
    refchannel: Any
    montage: Montage | None
    updatesens: bool
    filters: tuple[Filter, ...]
    polyremoval: bool
    polyorder: int
    detrend: bool
    demean: bool
    baselinewindow: tuple[float, ...] | None
    dftfreq: tuple[float, ...]
    hilbert: str
    rectify: bool
    derivative: bool
    absdiff: bool
    precision: str

    def as_cfg(self) -> dict[str, Any]:
        """Return the steps along time as FieldTrip's history has them."""
        names = "padding padtype paddir polyremoval detrend demean rectify derivative"
        cfg = {name: getattr(self, name) for name in [*names.split(), "absdiff"]}
        cfg |= dict(polyorder=float(self.polyorder), hilbert=self.hilbert or "no")
        cfg["baselinewindow"] = self.baselinewindow and np.array(self.baselinewindow)
        cfg["dftfilter"] = bool(self.dftfreq)
        cfg["dftfreq"] = np.array(self.dftfreq) if self.dftfreq else None
        for band in BANDS:
            used = [x for x in self.filters if x.band == band]
            cfg[f"{band}filter"] = bool(used)
            for x in used[:1]:
                edges = np.squeeze([each.edges_hz for each in used])[()]
                order, window = x.order and float(x.order), x.window
                values = edges, order, x.kind, x.direction, x.width_hz, window
                cfg |= {band + name: v for name, v in zip(_OF_FILTER[1:], values)}
        return cfg


def options_in_use(options: Mapping[str, Any], has_trl: bool) -> dict[str, Any]:
    """Return the options that count, by today's names. Refuse those that are lacking."""
    used = {}
    for given, value in options.items():
        name = _OLD_NAMES.get(given.lower(), given.lower())
        if name in used:
            raise TypeError(f"{name} is given twice, once as {given}. Leave one out.")
        # An empty option has its default, but an empty selection selects nothing.
        is_default = value is None if name in ("trials", "channel") else is_empty(value)
        if name in _LACKING:
            is_default |= value is False or _is_word(value, _LACKING[name][0])
        if not (is_default or name in _IDLE or (has_trl and name in _OF_DEFINITION)):
            used[name] = value
    instead = {name: remedy for name, (_, remedy) in _LACKING.items()}
    return known_options("preprocess", used, _NAMES, instead)


def _is_word(value: object, word: str) -> bool:
    return isinstance(value, str) and value.lower() == word


def _is_on(cfg: Mapping[str, Any], name: str) -> bool:
    value = cfg.get(name, False)
    if isinstance(value, int | float | np.number) and value in (0, 1):
        return bool(value)
    return flag(value, name)


def _numbers(cfg: Mapping[str, Any], name: str, size: int, what: str) -> np.ndarray:
    numbers = real_numbers(cfg[name], name).ravel()
    if numbers.size != size or (np.diff(numbers) < 0).any():
        raise ValueError(f"{name} takes {what}, not {cfg[name]!r}.")
    return numbers


def _filters(cfg: Mapping[str, Any], band: str) -> list[Filter]:
    if not _is_on(cfg, f"{band}filter"):
        return []
    name, size = f"{band}freq", 1 if band in ("lp", "hp") else 2
    if name not in cfg:
        raise ValueError(f"{band}filter needs {name}, in Hz.")
    rows = real_numbers(cfg[name], name)
    rows = rows.reshape(1, -1) if rows.size <= 2 or band != "bs" else rows
    if rows.shape[1:] != (size,) or (np.diff(rows, prepend=0) <= 0).any():
        what = "one frequency" if size == 1 else "a lower and an upper edge"
        each = " in each row" * (band == "bs")
        raise ValueError(f"{name} takes {what} above 0 Hz{each}, not {cfg[name]!r}.")

    def word(name: str, allowed: tuple[str, ...], default: str) -> str:
        return choice(cfg.get(band + name, default), band + name, allowed)

    kind = word("filttype", TYPES, "but")
    usual = "onepass-zerophase" if kind == "firws" else "twopass"
    direction = word("filtdir", DIRECTIONS[:5] if kind == "but" else DIRECTIONS, usual)
    order, width, window = None, None, "hamming"
    if (name := f"{band}filtord") in cfg:
        order = whole(cfg[name], name, 1)
    if kind == "firws":
        if order and order % 2:
            raise ValueError(f"{name} must be even for 'firws', not {order}.")
        window = word("filtwintype", tuple(WINDOWS), "hamming")
        if (name := f"{band}filtdf") in cfg:
            (width,) = _numbers(cfg, name, 1, "one width in Hz").tolist()
            if not 0 < width < np.inf:
                raise ValueError(f"{name} must be above 0 Hz, not {width:g}.")
    return [
        Filter(band, tuple(row), kind, direction, order, width, window)
        for row in rows.tolist()
    ]


def _check_switches(cfg: Mapping[str, Any]) -> None:
    """Refuse the steps that FieldTrip does not combine, and warn of idle values."""
    for one, other, remedy in (
        ("bpfilter", "lpfilter", "Narrow bpfreq, or call preprocess twice."),
        ("bpfilter", "hpfilter", "Narrow bpfreq, or call preprocess twice."),
        ("hilbert", "rectify", "hilbert='abs' gives the envelope."),
        ("reref", "montage", "Call preprocess twice."),
    ):
        values = [cfg.get(name, "no") for name in (one, other)]
        is_off = [_is_word(x, "no") or np.isscalar(x) and not x for x in values]
        if not any(is_off):
            raise ValueError(f"Cannot use {one} and {other} in one call. {remedy}")
    switches = {f"{band}freq": f"{band}filter" for band in (*BANDS, "dft")}
    switches |= dict(baselinewindow="demean", polyorder="polyremoval")
    switches |= dict(refchannel="reref", refmethod="reref")
    idle = [
        (
            f"{name} does nothing without {switch}='yes', as in FieldTrip. Pass that too, "
            f"or leave {name} out."
        )
        for name, switch in switches.items()
        if name in cfg and switch not in cfg
    ]
    if idle:
        warn(" ".join(idle))


def _montage(cfg: Mapping[str, Any]) -> Montage | None:
    montage = cfg.get("montage", False)
    if montage is False or _is_word(montage, "no"):
        return None
    if not isinstance(montage, Montage | Mapping):
        raise ValueError(
            f"montage must have labelold, labelnew and tra, not be {montage!r}."
        )
    return Montage.from_struct(montage)


def settings(cfg: Mapping[str, Any]) -> Settings:
    """Check the result of `options_in_use`, and fill in the defaults."""
    _check_switches(cfg)

    def word(name: str, *allowed: str) -> str:
        return choice(cfg.get(name, allowed[0]), name, allowed)

    filters = tuple(x for band in BANDS for x in _filters(cfg, band))
    lines = np.empty(0)
    if _is_on(cfg, "dftfilter"):
        lines = real_numbers(cfg.get("dftfreq", (50, 100, 150)), "dftfreq").ravel()
        if not ((lines > 0) & np.isfinite(lines)).all():
            raise ValueError(f"dftfreq must be above 0 Hz, not {cfg['dftfreq']!r}.")
    padding, window = 0.0, None
    if "padding" in cfg:
        (padding,) = _numbers(cfg, "padding", 1, "one length in seconds").tolist()
        if not 0 <= padding < np.inf:
            raise ValueError(f"padding must be 0 s or more, not {padding:g}.")
    demean = _is_on(cfg, "demean")
    if demean and not _is_word(cfg.get("baselinewindow", "all"), "all"):
        what = (
            "a begin and a later end in seconds, of which -inf and inf are the trial's"
        )
        window = tuple(_numbers(cfg, "baselinewindow", 2, what).tolist())
    if isinstance(cfg.get("hilbert"), str):
        hilbert = word("hilbert", "no", "yes", *HILBERT)
    else:
        hilbert = "yes" if _is_on(cfg, "hilbert") else "no"
    if _is_word(cfg.get("refmethod"), "rest") and _is_on(cfg, "reref"):
        raise ValueError(f"There is no refmethod='rest'. {_LACKING['leadfield'][1]}")
    refmethod = (
        word("refmethod", "avg", "median", "bipolar") if _is_on(cfg, "reref") else ""
    )
    if refmethod in ("avg", "median") and "refchannel" not in cfg:
        raise ValueError("reref needs refchannel, such as 'all' or ['M1', 'M2'].")
    return Settings(
        padding=padding if filters or lines.size else 0.0,
        padtype=word("padtype", "data", "mirror", "zero", "mean", "edge"),
        paddir=word("paddir", "both", "left", "right"),
        implicitref=coerce.labels(cfg.get("implicitref", [])),
        refmethod=refmethod,
        refchannel=cfg.get("refchannel"),
        montage=_montage(cfg),
        updatesens="updatesens" not in cfg or _is_on(cfg, "updatesens"),
        filters=filters,
        polyorder=whole(cfg.get("polyorder", 2), "polyorder", 0),
        demean=demean,
        baselinewindow=window,
        dftfreq=tuple(lines.tolist()),
        hilbert=dict(no="", yes="abs").get(hilbert, hilbert),
        precision=word("precision", "double", "single"),
        **{
            name: _is_on(cfg, name)
            for name in ("polyremoval", "detrend", "rectify", "derivative", "absdiff")
        },
    )
