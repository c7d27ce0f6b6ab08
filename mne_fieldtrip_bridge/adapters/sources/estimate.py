"""Values at source positions, and MNE's source estimates."""

from typing import Any, TypeAlias

import mne
import numpy as np
from mne.transforms import Transform

from ...runtime.record import doubt, lose, note
from ...structures import Source, coerce
from ...structures.labels import name_some
from ..evidence import Hints, note_source_unit, read_notes
from .moments import MOMENT_POWERS, NoMomentError, moment_factor
from .mri_frame import IF_SAME, is_in_mri, noted, own_frame, to_head_frame
from .source_space import (
    UP,
    as_source,
    cells,
    inside_of,
    normals_of,
    orientations,
    source_of,
    source_spaces,
)

Estimate: TypeAlias = (
    mne.SourceEstimate
    | mne.VectorSourceEstimate
    | mne.VolSourceEstimate
    | mne.VolVectorSourceEstimate
)
_USUAL = ("pow", "stat", "mom", "coh", "nai")
_NO_VALUES = (
    *("pos", "inside", "outside", "dim", "tri", "transform", "time", "freq", "label"),
    *("leadfield", "filter", "cumtapcnt", "trialinfo", "brainstructure", "cfg"),
    *("xgrid", "ygrid", "zgrid", "csd", "noisecsd", "cov", "noisecov", "nrm"),
    *("trial", "df", "sumtapcnt", "cumsumcnt"),
)
_VECTORS = ("mom", "ori")
# Marks source spaces whose estimate has its vectors in the MRI frame. Those of MNE's own
# inverse operators are in the head frame, whatever the frame of the source spaces.
_VECTORS_IN_MRI = "vectors_in_mri_frame"


def value_fields(source: Source) -> dict[str, Any]:
    """Return the fields that can become an estimate, such as ``"avg.pow"``."""
    fields = source.present_fields()
    if isinstance(source.avg, dict):
        fields |= {f"avg.{name}": value for name, value in source.avg.items()}
    for trial in _trials(source)[:1]:
        fields |= {f"trial.{name}": value for name, value in trial.items()}
    n_positions = len(as_source(source).pos)
    if n_positions == 1:
        fields = {name: _of_one(name, value) for name, value in fields.items()}

    def fits(value: Any) -> bool:
        if isinstance(value, list):
            numeric = not any(isinstance(item, str | dict | list) for item in value)
            return numeric and len(value) == n_positions
        return isinstance(value, np.ndarray) and (
            n_positions in (value.size, *value.shape)
        )

    return {
        name: value
        for name, value in fields.items()
        if _short(name) not in _NO_VALUES and fits(value)
    }


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _trials(source: Source) -> list[dict[str, Any]]:
    """Return the structs of ``source.trial``, each of which is like ``source.avg``."""
    trials = source.get("trial")
    trials = coerce.cell(trials) if isinstance(trials, dict | list) else []
    return [trial for trial in trials if isinstance(trial, dict)]


def _of_one(name: str, value: Any) -> Any:
    """Give back the axis of positions, which a file drops if there is only one."""
    is_number = isinstance(value, int | float | complex | np.number | np.ndarray)
    if not is_number or np.shape(value)[:1] == (1,):
        return value
    return [np.asarray(value)] if _short(name) in _VECTORS else np.asarray(value)[None]


def to_source_estimate(
    source: Source, hints: Hints, parameter: str | None = None, si: bool = False
) -> tuple[Estimate | list[Estimate], mne.SourceSpaces]:
    """Return the estimate of one field, and its source spaces.

    Frequencies take the place of times where there are no times. A field with both, or
    with trials or subjects, gives a list of estimates. Values keep their scale, unless
    ``si`` asks for A m.
    """
    source = as_source(source)
    fields = value_fields(source)
    name = _choose(fields, parameter)
    value, inside = fields[name], inside_of(source)
    if isinstance(value, list):
        inside = inside & np.array([np.size(item) > 0 for item in value])
    if name.startswith("trial."):
        data, axes = _trial_values(source, name, inside)
    else:
        data, axes = _values(source, name, value, inside)
    (frame, in_mri), ori = own_frame(source, hints), None
    if si:
        data = data * _si_factor(source, _short(name), hints, frame.metres, data)
    else:
        note_source_unit(source, _short(name))
    if name.endswith("mom") and "ori" not in axes:
        ori = orientations(fields.get(name.removesuffix("mom") + "ori"), inside)
    if ori is None and source.tri is not None:
        ori = normals_of(source)
    src, rows = source_spaces(source, frame, inside, ori, in_mri)
    if in_mri and "ori" in axes and read_notes(source).get("moments") != "head":
        src[0][_VECTORS_IN_MRI] = True
    data = data[np.searchsorted(np.flatnonzero(inside), rows)]

    along = next((axis for axis in ("time", "freq") if axis in axes), None)
    others = [axis for axis in axes if axis not in ("ori", along)]
    if len(others) > 1:
        raise ValueError(
            f"source.{name} has {' and '.join(others)} beside its columns. Select or "
            "average over one of them."
        )
    wanted = [*others, "pos", *(a for a in ("ori", along) if a in axes)]
    data = data.transpose([["pos", *axes].index(axis) for axis in wanted])
    data = data if along else data[..., None]
    if "ori" in axes:
        data = frame.to_head[:3, :3] @ data
    if src.kind == "surface":
        kind = mne.VectorSourceEstimate if "ori" in axes else mne.SourceEstimate
    else:
        kind = mne.VolVectorSourceEstimate if "ori" in axes else mne.VolSourceEstimate
    vertices, (tmin, tstep) = [s["vertno"] for s in src], _columns(source, along)
    if not others:
        return kind(data, vertices, tmin, tstep), src
    note("field", "derived", f"source.{name} gives one estimate for each {others[0]}.")
    return [kind(part, vertices, tmin, tstep) for part in data], src


def from_source_estimate(
    stc: Estimate,
    src: mne.SourceSpaces,
    parameter: str | None = None,
    axis: str = "time",
    mri_head_t: Transform | None = None,
) -> Source:
    """Return a source with the estimate's values, and NaN or empty cells outside.

    The field is ``parameter``; by default ``mom`` for vectors and for points with
    orientations of their own, and else ``pow``. ``axis`` names the columns: ``"time"``
    or ``"freq"``.
    """
    if axis not in ("time", "freq"):
        raise ValueError(f"axis is {axis!r}; use 'time' or 'freq'.")
    on_surface = isinstance(stc, mne.SourceEstimate | mne.VectorSourceEstimate)
    if (
        not isinstance(src, mne.SourceSpaces)
        or len(src) != len(stc.vertices)
        or on_surface != (src.kind == "surface")
        or not all(np.isin(v, s["vertno"]).all() for v, s in zip(stc.vertices, src))
    ):
        raise ValueError(
            "src does not hold the estimate's vertices. Pass the source spaces that it "
            "was computed on, such as forward['src']."
        )
    source, rows = source_of(src, stc.vertices)
    data = stc.data
    nn = np.concatenate([s["nn"][v] for s, v in zip(src, stc.vertices)])
    oriented = src.kind in ("volume", "discrete") and np.ptp(nn, axis=0).any()
    name = parameter or ("mom" if data.ndim == 3 or oriented else "pow")
    fields: dict[str, Any] = {}
    several = data.shape[-1] > 1
    if several or stc.tmin or name == "mom":
        fields[axis] = stc.times.copy()
    if data.ndim == 3 or name == "mom":
        fields[name] = cells(source, rows, data if data.ndim == 3 else data[:, None])
        fields[f"{name}dimord"] = f"{{pos}}_ori_{axis}"
        if data.ndim == 2 and (nn != UP).any():
            fields["ori"] = cells(source, rows, nn[:, :, None])
    else:
        shape = len(source.pos), data.shape[1]
        values = np.full(shape, np.nan, np.result_type(data, float))
        values[rows] = data
        fields[name] = values if several else values[:, 0]
        fields[f"{name}dimord"] = f"pos_{axis}" if several else "pos"
    result = source.replace(**fields)
    if np.ndim(fields[name][0]) == 0 and name != "pow":
        result = result.replace(**{name: fields[name][:, None]})
    if data.ndim == 3 and is_in_mri(result) and not src[0].get(_VECTORS_IN_MRI):
        result = noted(result, moments="head")
        if mri_head_t is None:
            doubt(
                "frame",
                "The estimate's vectors are in the head frame, and the positions of src in "
                "the MRI frame. Pass trans=, or src=forward['src'], to have both in the "
                f"head frame. {IF_SAME}",
            )
    return to_head_frame(result, mri_head_t)


def _choose(fields: dict[str, Any], parameter: str | None) -> str:
    wanted = [parameter] if parameter else _USUAL
    names = [n for w in wanted for n in (w, f"avg.{w}", w.removeprefix("avg."))]
    names += [f"trial.{w}" for w in wanted]
    names += list(fields) if parameter is None and len(fields) == 1 else []
    name = next((name for name in names if name in fields), None)
    if name is None:
        raise ValueError(
            f"source has no {parameter or 'pow, stat or mom'} with a value for each "
            "position. "
            + (
                f"Pass one of these as parameter=: {name_some(list(fields), 20)}."
                if fields
                else "Run a source analysis first, or use ftb.load."
            )
        )
    if parameter is None and len(fields) > 1:
        rest = name_some([other for other in fields if other != name], 20)
        note(
            "field",
            "guessed",
            f"The estimate holds source.{name}; parameter= gives {rest}.",
        )
    return name


def _si_factor(
    source: Source, field: str, hints: Hints, metres: float, data: np.ndarray
) -> float:
    try:
        if field not in MOMENT_POWERS:
            raise NoMomentError("it is neither a moment nor its power")
        power = MOMENT_POWERS[field]
        values = np.abs(np.nan_to_num(data.reshape(len(data), -1)), dtype=float)
        sizes = np.sqrt((values ** (2 / power)).mean(axis=1))
        factor = moment_factor(source, field, hints, metres, sizes) ** power
    except NoMomentError as error:
        raise ValueError(
            f"source.{field} cannot be put in SI units, because {error}. Leave out si=True "
            "to get the values as they are."
        ) from None
    unit = "A m" if power == 1 else "(A m)²"
    note("unit", "derived", f"source.{field} is multiplied by {factor:.3g}, to {unit}.")
    return factor


def _trial_values(
    source: Source, name: str, inside: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return what `_values` does, for a field that each of ``source.trial`` has."""
    found, short = [], _short(name)
    for trial in _trials(source):
        value = trial.get(short, np.empty(0))
        value = _of_one(name, value) if len(inside) == 1 else value
        found.append(_values(source.replace(avg=trial), name, value, inside))
    if len({data.shape for data, _ in found}) > 1:
        raise ValueError(f"source.{name} differs in size from trial to trial.")
    return np.stack([data for data, _ in found], axis=-1), [*found[0][1], "trial"]


def _scanned_rows(holder: Any, k: int, mom: np.ndarray) -> np.ndarray:
    """Leave out the rows that pcc adds to a moment for its references."""
    names = holder.get("csdlabel")
    if (
        isinstance(names, list)
        and names
        and isinstance(names[min(k, len(names) - 1)], list)
    ):
        names = names[k]
    if isinstance(names, list) and "scandip" in names and len(names) == len(mom):
        return mom[[name == "scandip" for name in names]]
    return mom


def _values(
    source: Source, name: str, value: Any, inside: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return the values inside, positions first, and the names of the other axes."""
    short = _short(name)
    holder = source.avg if short != name else source
    dimord = holder.get(f"{short}dimord") or source.get("dimord") or ""
    stated = [token.strip("{}") for token in dimord.split("_")]
    if isinstance(value, list):
        items = [np.asarray(value[k]) for k in np.flatnonzero(inside)]
        if short == "mom":
            at = np.flatnonzero(inside).tolist()
            items = [_scanned_rows(holder, k, item) for k, item in zip(at, items)]
        if len({item.shape for item in items}) != 1:
            raise ValueError(
                f"The cells of source.{name} are empty or differ in size. Mark the "
                "positions that differ as not inside."
            )
        data = np.stack(items)
    else:
        if source.dim is not None and value.shape[:3] == tuple(source.dim):
            value = value.reshape(len(inside), *value.shape[3:], order="F")
        at = [k for k, size in enumerate(value.shape) if size == len(inside)]
        if len(stated) == value.ndim and "pos" in stated:
            at = [k for k in at if stated[k] == "pos"]
        elif short in _VECTORS and value.shape == (3, 3):
            at = [1]
        if not at or stated.count("pos") > 1:
            raise ValueError(
                f"source.{name} needs one axis of positions. Select a seed, or mend its "
                "dimord."
            )
        value = np.moveaxis(value, at[0], 0)
        if np.nan_to_num(value[~inside]).any():
            lose(
                "source space",
                f"source.{name} has values at positions that are not inside, which are "
                "left out. Convert source.replace(inside=None) to keep them.",
            )
        data = value[inside]
    sizes = [size for size in data.shape[1:] if size > 1]
    data = data.reshape(len(data), *sizes).astype(np.result_type(data, float))
    return data, _name_axes(source, name, sizes, stated)


def _name_axes(
    source: Source, name: str, sizes: list[int], stated: list[str]
) -> list[str]:
    lengths = {a: len(source[a]) for a in ("freq", "time") if source[a] is not None}
    is_vector = _short(name) in _VECTORS
    # Fourier moments have a column for each taper, and no dimord that says so.
    tapers = np.ravel(source.get("cumtapcnt", ()))
    counts = (tapers.sum(), tapers.size, *tapers) if source.time is None else ()
    # With a fixed orientation, three columns are three tapers.
    is_fixed = _short(name) == "mom" and "ori" in (source.avg or {}) and sizes == [3]
    axes: list[str] = []
    for index, size in enumerate(sizes):
        fits = [a for a, length in lengths.items() if length == size and a not in axes]
        if len(fits) > 1 and len(set(fits) & set(stated)) > 0:
            fits = [axis for axis in stated if axis in fits][:1]
        repeats = [
            a for a in stated if a in ("rpt", "rpttap", "subj") and a not in axes
        ]
        if not repeats and size in counts and "rpttap" not in axes:
            repeats = ["rpttap"]
        may_be_ori = index == 0 and size == 3 and (is_vector or "ori" in stated)
        may_be_ori &= not (is_fixed and size in counts)
        later = sizes[index + 1 :]
        if may_be_ori and (not fits or later):
            axes.append("ori")
        elif len(fits) == 1 or (fits and size in later):
            axes.append(fits[0])
        elif repeats and not fits and not (is_vector and index == 0 and later):
            axes.append(repeats[0])
        else:
            raise ValueError(
                f"source.{name} has an axis of length {size} that is not clearly its "
                "time, its freq or the three directions. Mend these fields, or state "
                f"the axes in source.{name}dimord."
            )
    return axes


def _columns(source: Source, along: str | None) -> tuple[float, float]:
    """Return the first value and the step of the estimate's time axis."""
    if along is None:
        single = [x for x in (source.time, source.freq) if np.shape(x) == (1,)]
        return float(single[0][0]) if single else 0.0, 1.0
    values = np.asarray(source[along], float)
    even, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    if step > 0 and np.abs(values - even).max() < 0.01 * step:
        return float(values[0]), float(step)
    lose(
        "time",
        f"source.{along} does not rise in even steps, as the times of an estimate must. "
        f"They count the columns from 0; take the values from ftb.load(...).{along}.",
    )
    return 0.0, 1.0
