"""Values at source positions, and MNE's source estimates."""

from typing import Any, TypeAlias

import mne
import numpy as np
from mne.transforms import Transform

from ...runtime.record import doubt, lose, note
from ...structures import Source
from ..evidence import Hints, note_source_unit, read_notes
from .fields import choose_field, short_name, trial_values, value_fields, values_inside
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
# Marks source spaces whose estimate has its vectors in the MRI frame. Those of MNE's own
# inverse operators are in the head frame, whatever the frame of the source spaces.
_VECTORS_IN_MRI = "vectors_in_mri_frame"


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
    name = choose_field(fields, parameter)
    value, inside = fields[name], inside_of(source)
    if isinstance(value, list):
        inside = inside & np.array([np.size(item) > 0 for item in value])
    if name.startswith("trial."):
        data, axes = trial_values(source, name, inside)
    else:
        data, axes = values_inside(source, name, value, inside)
    (frame, in_mri), ori = own_frame(source, hints), None
    if si:
        data = data * _si_factor(source, short_name(name), hints, frame.metres, data)
    else:
        note_source_unit(source, short_name(name))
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
        f"source.{along} does not rise in even steps, as the times of an estimate "
        "must. The estimate's times therefore count the columns from 0. Take the true "
        f"values from ftb.load(...).{along}.",
    )
    return 0.0, 1.0
