"""Follow a channel's signal through the history: its quantity, band, reference, baseline."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....structures.labels import match_labels
from .links import Link, links
from .operations import Term, Unknown, result_of, unit_change
from .steps import text_of

# The power of the samples' unit in which FieldTrip computes a field. Others have none.
EXPONENTS = dict.fromkeys("trial avg individual fourierspctrm mom topo".split(), 1)
EXPONENTS |= dict.fromkeys("var cov pow noise powspctrm crsspctrm".split(), 2)
EXPONENTS |= dict(powspctrmsem=2, crsspctrmsem=2, sem=1)


@dataclass(frozen=True)
class Signal:
    """What has become of a channel.

    Attributes
    ----------
    quantity : str
        ``"recorded"`` (a voltage or field, as the channel's type says), ``"gradient"``,
        ``"current density"``, ``"moment"`` or ``"other"``.
    power : float or None
        The values are in the quantity's unit to this power, times that of their field in
        `EXPONENTS`. It is 0 for no unit, and None where a step is not understood.
    cause : str
        The step that last changed one of these two.
    rescale : float
        A change of unit by ``ft_math`` or a montage, such as 1e6, as it affects amplitudes.
    per_bin : float
        The power to which a spectrum's values have been raised since it was computed.
    is_difference : bool
        Whether power may be negative, having had other power subtracted.
    highpass, lowpass, rate : float
        In Hz; ``rate`` is 0 unless the data were resampled.
    reference : str
        What the EEG was last referenced to, in words; empty if it was not.
    baseline : (float, float) or None
        The window in seconds, before the time axis was moved by ``moved`` samples.
    baselinetype : str
        That of a TFR.
    mne_baseline : (float, float) or None
        The window that the data had when they left MNE.
    """

    quantity: str = "recorded"
    power: float | None = 1.0
    cause: str = ""
    rescale: float = 1.0
    per_bin: float = 1.0
    is_difference: bool = False
    highpass: float = 0.0
    lowpass: float = math.inf
    rate: float = 0.0
    reference: str = ""
    baseline: tuple[float, float] | None = None
    moved: float = 0.0
    baselinetype: str = ""
    mne_baseline: tuple[float, float] | None = None


def follow(last: Link | None, labels: Sequence[str], field: str) -> list[Signal]:
    """Return what the history made of each channel of a field."""
    forks = [link for link in links(last) if _joins_channels(link)]
    routes = np.array([_branch_of(link, labels) for link in forks], int)
    found: dict[tuple[int, ...], Signal] = {}
    signals = []
    for route in map(tuple, routes.reshape(len(forks), len(labels)).T):
        if route not in found:
            found[route] = _signal(last, field, dict(zip(forks, route)))
        signals.append(found[route])
    return signals


def _channels_of(link: Link | None) -> list[str]:
    while link is not None and not link.words("channel") and link.branches:
        link = link.branches[0]
    return [] if link is None else link.words("channel")


def _joins_channels(link: Link) -> bool:
    if not (link.rules or "").startswith("ft_append") or len(link.branches) < 2:
        return False
    first, second = (set(_channels_of(branch)) for branch in link.branches[:2])
    return link.text("appenddim") == "chan" or bool(
        first and second and not first & second
    )


def _branch_of(link: Link, labels: Sequence[str]) -> np.ndarray:
    """Return the branch that each channel came from; -1 where nothing tells."""
    lists = [_channels_of(branch) for branch in link.branches]
    unnamed = [k for k, names in enumerate(lists) if names in ([], ["all"])]
    branch = np.full(len(labels), unnamed[0] if len(unnamed) == 1 else -1)
    for number, names in enumerate(lists):
        branch[match_labels(labels, names) >= 0] = number
    return branch


def _signal(link: Link | None, field: str, route: dict[Link, int]) -> Signal:
    if link is None:
        return Signal()
    inputs = [_signal(branch, field, route) for branch in sources(link, route)] or [
        Signal()
    ]
    signal = _joined(inputs, link)
    if link.rules is None:
        return _unknown(signal, f"{link.step.function}, a step that is not known")
    if link.rules == "ft_math":
        return _math(signal, link, inputs, field)
    if link.rules == "ft_freqbaseline":
        return _freq_baseline(signal, link) if _reaches(link, field) else signal
    if isinstance(options := link.step.options.get("preproc"), dict) and (
        link.rules == "ft_timelockanalysis"
    ):
        return _preprocess(
            signal, Link(replace(link.step, options=options), link.rules)
        )
    if link.rules in _BECOMES:
        quantity = _BECOMES[link.rules]
        return replace(
            signal,
            quantity=quantity,
            cause=link.step.function,
            baseline=None if quantity == "other" else signal.baseline,
        )
    return _RULES.get(link.rules, lambda signal, _: signal)(signal, link)


def sources(link: Link, route: dict[Link, int]) -> Sequence[Link | None]:
    """Return the branches that the samples came from; others only gave weights."""
    rules, branches = link.rules or "", link.branches
    if route.get(link, -1) >= 0:
        return [branches[route[link]]]
    if rules == "ft_rejectcomponent":
        # Without data to clean, the components themselves are projected back.
        return [branch for branch in branches if branch is not None][-1:]
    if rules == "ft_virtualchannel":
        data = [b for b in branches if b is None or "source" not in (b.rules or "")]
        return data[:1] or branches[:1]
    return (
        branches[:1]
        if rules.startswith(("ft_denoise", "ft_sourceinterp", "ft_sourceparc"))
        else branches
    )


def _joined(inputs: list[Signal], link: Link) -> Signal:
    """Return what holds for values that come from several signals."""
    first = inputs[0]
    same = {
        name: all(getattr(x, name) == getattr(first, name) for x in inputs)
        for name in ("quantity", "power", "rescale", "reference", "baseline", "moved")
    }
    joined = replace(
        first,
        highpass=max(x.highpass for x in inputs),
        lowpass=min(x.lowpass for x in inputs),
        is_difference=any(x.is_difference for x in inputs),
        reference=first.reference if same["reference"] else "several references",
        baseline=first.baseline if same["baseline"] and same["moved"] else None,
    )
    if link.rules == "ft_math" or (
        same["quantity"] and same["power"] and same["rescale"]
    ):
        return joined
    return _unknown(
        joined, f"{link.step.function}, which joined values of different kinds"
    )


def _unknown(signal: Signal, cause: str) -> Signal:
    return replace(signal, power=None, cause=cause)


def _unitless(signal: Signal, cause: str) -> Signal:
    return replace(signal, power=0.0, rescale=1.0, cause=cause)


def _reaches(link: Link, field: str) -> bool:
    """Tell whether a step on ``cfg.parameter`` changed the field, or what it came from."""
    named = [name.removeprefix("avg.") for name in link.words("parameter")]
    if not named or field in named:
        return True
    sources = {"trial", "avg", "individual", "fourierspctrm", "mom"}
    return (
        bool(sources & set(named)) or field == "powspctrmsem" and "powspctrm" in named
    )


def _math(signal: Signal, link: Link, inputs: list[Signal], field: str) -> Signal:
    if not _reaches(link, field):
        return signal
    named = [name.removeprefix("avg.") for name in link.words("parameter")]
    own = field if field in named or not named else named[0]
    exponent = EXPONENTS.get(own, 1)
    operation = link.step.options.get("operation")
    operation = text_of(link.step.options, "operation") or getattr(
        operation, "text", ""
    )
    cause = f"ft_math with {operation[:60]!r}"
    # A ratio or a logarithm has no unit, whatever unit its inputs have in common.
    terms = [
        Term(exponent * (1.0 if x.power is None else x.power), x.rescale**exponent)
        for x in inputs
    ]
    scalar = link.numbers("scalar")
    try:
        term = result_of(
            operation,
            terms,
            scalar[0] if len(scalar) == 1 else None,
            bool(np.size(link.step.options.get("matrix", ()))),
        )
    except Unknown:
        return _unknown(signal, f"{cause}, whose unit cannot be told")
    power = term.exponent / exponent
    if not power:
        return replace(_unitless(signal, cause), baseline=None)
    if doubtful := [x for x in inputs if x.power is None]:
        return _unknown(signal, doubtful[0].cause)
    kept = next(x for x in inputs if x.power or x is inputs[-1])
    is_linear = power == kept.power and "abs" not in operation
    return replace(
        signal,
        quantity=kept.quantity,
        power=power,
        cause=kept.cause if power == kept.power else cause,
        rescale=term.rescale ** (1 / exponent),
        per_bin=kept.per_bin * power / (kept.power or 1.0)
        if own.endswith("spctrm")
        else 1.0,
        is_difference=signal.is_difference
        or "-" in operation
        or operation == "subtract"
        or term.exponent < 0
        or bool(scalar),
        baseline=signal.baseline if is_linear else None,
    )


def _freq_baseline(signal: Signal, link: Link) -> Signal:
    if link.text("baseline") == "no":
        return signal
    kind = link.text("baselinetype") or "absolute"
    signal = replace(
        signal, baseline=_window(link, "baseline"), moved=0.0, baselinetype=kind
    )
    if kind == "absolute":
        return replace(signal, is_difference=True)
    return _unitless(signal, f"a baseline of the type {kind[:20]!r}")


def _window(link: Link, name: str) -> tuple[float, float] | None:
    if link.text(name) == "yes":
        return -math.inf, 0.0
    window = link.numbers(name)
    is_window = (
        len(window) == 2 and window[0] <= window[1] and not np.isinf(window).all()
    )
    return (window[0], window[1]) if is_window else None


def _demean(signal: Signal, link: Link) -> Signal:
    if link.is_on("demean") or link.is_on("blc"):
        window = _window(link, "baselinewindow") or _window(link, "blcwindow")
        return replace(signal, baseline=window, moved=0.0)
    is_moved = link.is_on("detrend") or link.is_on("polyremoval")
    return replace(signal, baseline=None) if is_moved else signal


def _narrowed(signal: Signal, low: float = 0.0, high: float = math.inf) -> Signal:
    low, high = (low if low > 0 else 0.0), (high if high > 0 else math.inf)
    # A low-pass under the high-pass smooths an envelope, whose band starts at 0 Hz.
    low = max(low, signal.highpass if signal.highpass < high else 0.0)
    return replace(signal, highpass=low, lowpass=min(high, signal.lowpass))


def _preprocess(signal: Signal, link: Link) -> Signal:
    name = link.step.function
    if link.is_on("reref"):
        signal = replace(signal, reference=_reference(link))
    if isinstance(montage := link.step.options.get("montage"), dict):
        signal = _montage(signal, montage.get("tra"))
    for kind in ("lp", "hp", "bp"):
        edges = sorted(link.numbers(f"{kind}freq"))
        if link.is_on(f"{kind}filter") and len(edges) == 1 + (kind == "bp"):
            signal = _narrowed(
                signal,
                0.0 if kind == "lp" else edges[0],
                math.inf if kind == "hp" else edges[-1],
            )
    signal = _demean(signal, link)
    hilbert = link.text("hilbert")
    is_reshaped = any(map(link.is_on, ("rectify", "absdiff", "derivative")))
    if is_reshaped or hilbert not in ("", "no", "real", "complex"):
        signal = replace(signal, baseline=None)
    if "angle" in hilbert:
        return _unitless(signal, f"the phase that {name} took")
    if link.is_on("standardize"):
        return replace(_unitless(signal, f"{name} with standardize"), baseline=None)
    if (
        isinstance(link.step.options.get("custom"), dict)
        and link.step.options["custom"]
    ):
        return _unknown(signal, f"{name} with a custom function")
    return signal


def _reference(link: Link) -> str:
    method, channels = link.text("refmethod") or "avg", link.words("refchannel")
    if method not in ("avg", "median"):
        return f"the {method[:20]!r} reference"
    which = (
        "all channels"
        if channels in ([], ["all"]) or len(channels) > 8
        else ", ".join(channels)
    )
    return (
        which
        if len(channels) == 1 and channels != ["all"]
        else f"the {'mean' if method == 'avg' else method} of {which}"
    )


def _montage(signal: Signal, tra: object) -> Signal:
    """Take a common power of ten as a change of unit, and differences as a reference."""
    tra = np.atleast_2d(tra.toarray() if hasattr(tra, "toarray") else np.asarray(tra))
    if tra.dtype.kind not in "iuf" or not tra.any() or not np.isfinite(tra).all():
        return signal
    largest = np.abs(tra).max(axis=1)
    if (np.abs(tra.sum(axis=1)) < 1e-6 * largest).mean() > 0.5:
        signal = replace(signal, reference="the references of a montage")
    return replace(
        signal, rescale=signal.rescale * unit_change(float(np.median(largest)))
    )


def _resample(signal: Signal, link: Link) -> Signal:
    before, after = ([*link.numbers(name), 0.0][0] for name in ("origfs", "resamplefs"))
    after = after or before / ([*link.numbers("factor"), 0.0][0] or math.inf)
    if signal.baseline and signal.moved:
        shift = signal.moved / before if before > 0 else math.nan
        window = signal.baseline[0] + shift, signal.baseline[1] + shift
        signal = replace(signal, baseline=window if before > 0 else None, moved=0.0)
    for rate in (before, after):
        signal = _narrowed(signal, high=rate / 2)
    if link.is_on("lpfilter") and link.numbers("lpfreq"):
        signal = _narrowed(signal, high=link.numbers("lpfreq")[0])
    return _demean(replace(signal, rate=after if after > 0 else math.nan), link)


def _redefine(signal: Signal, link: Link) -> Signal:
    options = link.step.options
    offsets = np.unique(
        np.asarray(options.get("offset", ()))
        if np.ndim(options.get("offset", ())) < 3
        else ()
    )
    is_recut = any(np.size(options.get(name, ())) for name in ("trl", "length"))
    if is_recut or offsets.size > 1 or offsets.dtype.kind not in "iuf":
        return replace(signal, baseline=None)
    return replace(signal, moved=signal.moved + float(offsets.sum()))


def _timelock_baseline(signal: Signal, link: Link) -> Signal:
    if link.text("baseline") == "no":
        return signal
    window = _window(link, "baseline") or _window(link, "baselinewindow")
    return replace(signal, baseline=window, moved=0.0)


def _from_mne(signal: Signal, link: Link) -> Signal:
    window = _window(link, "baselinewindow")
    return replace(signal, baseline=window, mne_baseline=window)


def _spectrum(signal: Signal, link: Link) -> Signal:
    signal = replace(signal, baseline=None, per_bin=1.0, is_difference=False)
    is_ratio = link.text("output") == "fooof_peaks"
    return _unitless(signal, "the ratio to an aperiodic fit") if is_ratio else signal


def _squared(signal: Signal, cause: str) -> Signal:
    if not signal.power:
        return signal
    return replace(
        signal,
        power=2 * signal.power,
        rescale=signal.rescale**2,
        cause=cause,
        baseline=None,
    )


def _without_unit(signal: Signal, link: Link) -> Signal:
    # Whitening is linear, so a baseline stays one; z-scoring subtracts the mean.
    signal = replace(signal, baseline=None) if link.is_on("demean") else signal
    return _unitless(signal, link.step.function)


_BECOMES = {
    "ft_megplanar": "gradient",
    "ft_scalpcurrentdensity": "current density",
    **dict.fromkeys(
        ("ft_sourceanalysis", "ft_virtualchannel", "ft_dipolefitting"), "moment"
    ),
    **dict.fromkeys(("ft_heartrate", "ft_respiration", "ft_headmovement"), "other"),
    "ft_electrodermalactivity": "other",
}
_RULES: dict[str, Callable[[Signal, Link], Signal]] = {
    "ft_channelnormalise": _without_unit,
    "ft_combineplanar": lambda signal, _: replace(signal, baseline=None),
    "ft_componentanalysis": _demean,
    "ft_crossfrequencyanalysis": _without_unit,
    "ft_denoise_prewhiten": _without_unit,
    "ft_freqanalysis": _spectrum,
    "ft_globalmeanfield": lambda signal, link: (
        _squared(signal, "ft_globalmeanfield")
        if link.text("method") == "power"
        else replace(signal, baseline=None)
    ),
    "ft_preprocessing": _preprocess,
    "ft_redefinetrial": _redefine,
    "ft_rejectcomponent": _demean,
    "ft_resampledata": _resample,
    "ft_timelockbaseline": _timelock_baseline,
    "to_fieldtrip": _from_mne,
}
