"""The fields of a source that have a value for each position, and their axes."""

from typing import Any

import numpy as np

from ...runtime.record import lose, note
from ...structures import Source, coerce
from ...structures.labels import name_some
from .source_space import as_source

_USUAL = ("pow", "stat", "mom", "coh", "nai")
_NO_VALUES = (
    *("pos", "inside", "outside", "dim", "tri", "transform", "time", "freq", "label"),
    *("leadfield", "filter", "cumtapcnt", "trialinfo", "brainstructure", "cfg"),
    *("xgrid", "ygrid", "zgrid", "csd", "noisecsd", "cov", "noisecov", "nrm"),
    *("trial", "df", "sumtapcnt", "cumsumcnt"),
)
_VECTORS = ("mom", "ori")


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
        if short_name(name) not in _NO_VALUES and fits(value)
    }


def short_name(name: str) -> str:
    """Return the name of a field without ``avg.`` or ``trial.``."""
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
    return (
        [np.asarray(value)] if short_name(name) in _VECTORS else np.asarray(value)[None]
    )


def choose_field(fields: dict[str, Any], parameter: str | None) -> str:
    """Return the name of the field that is asked for, or of the usual one."""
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
            f"The estimate holds source.{name}. Pass parameter= for {rest} instead.",
        )
    return name


def trial_values(
    source: Source, name: str, inside: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return what `values_inside` does, for a field that each of ``source.trial`` has."""
    found, short = [], short_name(name)
    for trial in _trials(source):
        value = trial.get(short, np.empty(0))
        value = _of_one(name, value) if len(inside) == 1 else value
        found.append(values_inside(source.replace(avg=trial), name, value, inside))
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


def values_inside(
    source: Source, name: str, value: Any, inside: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return the values inside, positions first, and the names of the other axes."""
    short = short_name(name)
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
    is_vector = short_name(name) in _VECTORS
    # Fourier moments have a column for each taper, and no dimord that says so.
    tapers = np.ravel(source.get("cumtapcnt", ()))
    counts = (tapers.sum(), tapers.size, *tapers) if source.time is None else ()
    # With a fixed orientation, three columns are three tapers.
    is_fixed = (
        short_name(name) == "mom" and "ori" in (source.avg or {}) and sizes == [3]
    )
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
