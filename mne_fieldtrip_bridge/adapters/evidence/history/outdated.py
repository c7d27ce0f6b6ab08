"""Which of MNE's notes still hold after the later steps of a history.

A note that no rule here names is about the recording. It holds after any step on one
input, and after a step on several only if all of them have the same.
"""

from collections.abc import Callable, Iterable
from typing import Any

from .links import Link
from .signal import sources

Notes = dict[str, Any]

_BY_LABEL = ("ch_types", "chanunit", "fiff_units", "chs", "sizes")
_ELECTRIC, _MEG = ("eeg", "ecog", "seeg", "dbs"), ("mag", "grad", "ref_meg")
# What a step of FieldTrip's outdates, whatever its options.
_OF_RESULT = ("comment", "kind", "nfree", "spectrum", "events")
_OUTDATED = {
    "ft_componentanalysis": ("ica", "ica_exclude"),
    "ft_connectivityanalysis": ("comment",),
    "ft_freqanalysis": ("comment", "kind", "nfree", "spectrum"),
    "ft_math": ("comment",),
    "ft_timelockanalysis": ("nfree",),
    "ft_timelockgrandaverage": ("nfree",),
    "ft_timelockstatistics": _OF_RESULT,
    "ft_freqstatistics": ("comment", "events"),
}
# After these steps, such channels are other mixtures of the sensors than they were.
_MIXES = {
    "ft_combineplanar": _MEG,
    "ft_megplanar": _MEG,
    "ft_megrealign": _MEG,
    "ft_denoise_prewhiten": _MEG + _ELECTRIC,
    "ft_channelnormalise": _MEG + _ELECTRIC,
    "ft_scalpcurrentdensity": _ELECTRIC,
}


def current_notes(link: Link | None, decode: Callable[[Any], Notes]) -> Notes:
    """Return the notes that hold after a step. A step's own replace all earlier ones."""
    if link is None:
        return {}
    # Options that were copied from the input's cfg bring its notes with them.
    earlier = [str(branch.notes) for branch in link.branches if branch is not None]
    if link.notes is not None and str(link.notes) not in earlier:
        return decode(link.notes)
    inputs = [current_notes(branch, decode) for branch in sources(link, {})]
    if not any(inputs):
        return {}
    # Inputs beyond the bound may be of other recordings.
    inputs += [{}] * link.is_cut
    return _after(link, inputs[0] if len(inputs) == 1 else _joined(inputs))


def _joined(inputs: list[Notes]) -> Notes:
    noted = [notes for notes in inputs if notes]
    joined = _common(inputs) | {"format": noted[0]["format"]}
    disputed = {key for notes in noted for key in notes.get("disputed", [])}
    for key in ("annotations", "columns"):
        if key not in joined and any(notes.get(key) for notes in noted):
            disputed.add(key)
    joined["disputed"] = sorted(disputed)
    for key in _BY_LABEL:
        if any(key in notes for notes in noted):
            joined[key] = _agreed(notes.get(key, {}).items() for notes in noted)
    # Sizes differ between recordings, and tell the unit by their order alone.
    if "sizes" in joined:
        joined["sizes"] = {k: v for x in noted for k, v in x.get("sizes", {}).items()}
    joined["bads"] = list(dict.fromkeys(k for x in noted for k in x.get("bads", [])))
    if any("projs" in notes for notes in noted):
        joined["projs"] = _shared_projectors(noted)
    if len(noted) < len(inputs):
        return joined
    joined["highpass"] = max(notes.get("highpass") or 0.0 for notes in inputs)
    joined["lowpass"] = min(
        filter(None, (notes.get("lowpass") for notes in inputs)), default=None
    )
    joined["custom_ref_applied"] = max(x.get("custom_ref_applied", 0) for x in inputs)
    for key in ("spectrum", "info"):
        if all(key in notes for notes in inputs):
            joined[key] = _common([notes[key] for notes in inputs])
    if any(joined.get("maxwell_ranks", [])):
        # Runs that were filtered alike differ in its dates alone.
        joined["info"] |= {
            k: v for k, v in inputs[0]["info"].items() if k == "proc_history"
        }
    joined.get("spectrum", {}).pop("n_trials", None)
    if all("event_id" in notes for notes in inputs):
        pairs = [notes["event_id"].items() for notes in inputs]
        names = _agreed([(code, name) for name, code in x] for x in pairs)
        joined["event_id"] = {k: v for k, v in _agreed(pairs).items() if v in names}
        if any(name not in joined["event_id"] for x in pairs for name, _ in x):
            joined["disputed"].append("event_id")
    return joined


def _common(inputs: list[Notes]) -> Notes:
    first, *others = inputs
    return {k: v for k, v in first.items() if all(k in x and x[k] == v for x in others)}


def _agreed(lists: Iterable[Iterable[tuple[Any, Any]]]) -> dict:
    """Return the entries of several mappings, but for those on which two differ."""
    pairs = [pair for items in lists for pair in items]
    found = dict(pairs)
    disputed = {key for key, value in pairs if str(found[key]) != str(value)}
    return {key: value for key, value in found.items() if key not in disputed}


def _shared_projectors(inputs: list[Notes]) -> list[dict]:
    """Return the projectors that every input with any of their channels has."""
    shared: list[dict] = []
    for proj in (proj for notes in inputs for proj in notes.get("projs", [])):
        if proj not in shared and all(
            proj in notes.get("projs", [])
            or set(proj["labels"]).isdisjoint(notes.get("ch_types") or proj["labels"])
            for notes in inputs
        ):
            shared.append(proj)
    return shared


def _after(link: Link, notes: Notes) -> Notes:
    rules, stale = link.rules or "", set(_OUTDATED.get(link.rules or "", ()))
    mixed = _MIXES.get(rules, ())
    options = link.step.options
    if isinstance(options.get("preproc"), dict):
        link = link.with_options(options["preproc"])
    if link.is_on("reref"):
        mixed += _ELECTRIC
        stale.add("custom_ref_applied")
    if isinstance(link.step.options.get("montage"), dict):
        # It may give an old label to a new channel.
        mixed += _mixed_by(link.step.options["montage"], notes)
    if rules == "ft_redefinetrial" and any(map(link.has, ("trl", "length", "offset"))):
        stale |= {"events", "time_zero_s"} if link.has("offset") else {"events"}
    if link.has("trials") and link.text("trials") != "all":
        # The numbers may reorder trials whose codes are all alike.
        stale.add("events")
        notes.get("spectrum", {}).pop("n_trials", None)
    if rules == "ft_channelrepair" and link.text("method") != "nan":
        repaired = set(link.words("badchannel") + link.words("missingchannel"))
        notes["bads"] = [k for k in notes.get("bads", []) if k not in repaired]
    types = notes.get("ch_types", {})
    changed = {label for label, kind in types.items() if kind in mixed}
    if rules == "ft_megrealign":
        notes["bads"] = [k for k in notes.get("bads", []) if k not in changed]
    if "projs" in notes:
        notes["projs"] = [p for p in notes["projs"] if changed.isdisjoint(p["labels"])]
    if any(types[label] in _MEG for label in changed):
        # MNE would take the rank of the new channels from it.
        notes.get("info", {}).pop("proc_history", None)
        stale.add("maxwell_ranks")
    return {key: value for key, value in notes.items() if key not in stale}


def _mixed_by(montage: dict[str, Any], notes: Notes) -> tuple[str, ...]:
    """Return the types of the channels that a montage uses; all if nothing tells."""
    labels, types = (
        montage.get("labelold", montage.get("labelorg")),
        notes.get("ch_types", {}),
    )
    labels = labels if isinstance(labels, list) else []
    kinds = {types.get(label) for label in labels if isinstance(label, str)}
    groups = [group for group in (_MEG, _ELECTRIC) if not kinds.isdisjoint(group)]
    return sum(groups, ()) if kinds - {None} else _MEG + _ELECTRIC
