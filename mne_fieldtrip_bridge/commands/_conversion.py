"""Convert one file, in the direction that the names give."""

import contextvars
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import mne

from ..io.anatomy_files import read_anatomy
from ..io.check import check
from ..io.fif import FIF_ENDINGS, Measurement, kind_of, save_fif
from ..io.readers import read
from ..io.recordings import read_recording
from ..io.variables import list_variables
from ..io.writer import converted_for_writing, write
from ..matfile import mat_version
from ..runtime.files import check_destination
from ..runtime.record import lose
from ..structures.base import count
from ..structures.labels import name_some
from ._flags import READING, flag_of
from ._hearing import labels_of, refusing_doubts

_TO_MAT = ("mat_version", "accuracy", "cnt_format", "trans", "labels")
_KIND_BY_SUFFIX = {"raw": "raw", "epo": "epochs", "ave": "evoked", "info": "info"}


def convert_file(
    source: Path,
    target: Path,
    *,
    data_name: str | None = None,
    overwrite: bool = False,
    strict: bool = False,
    name_by_kind: bool = False,
    **options: Any,
) -> str:
    """Convert a MAT file to FIF, or a recording to a MAT file.

    Parameters
    ----------
    source, target : pathlib.Path
        What to read, and what to write.
    data_name : str or None
        The variable in whichever is the MAT file.
    overwrite : bool
        Whether ``target`` may be replaced.
    strict : bool
        Whether to raise an error, and write nothing, if anything would warn.
    name_by_kind : bool
        Whether a FIF file gets MNE's suffix for what it holds, such as ``-epo``.
    **options
        The other flags of ``convert``, as keywords.

    Returns
    -------
    held : str
        What ``target`` holds, in a few words.
    """
    if not source.exists():
        raise FileNotFoundError(f"{source} does not exist.")
    if target.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input itself. Give the output another name.")
    from_mat = source.suffix.lower() == ".mat"
    if from_mat and not target.name.endswith(FIF_ENDINGS):
        raise ValueError(f"A MAT file becomes FIF: end {target} in .fif or .fif.gz.")
    if not from_mat and target.suffix.lower() != ".mat":
        raise ValueError(f"Neither {source} nor {target} ends in .mat; one must.")
    _check_options(options, (*READING, "split_size") if from_mat else _TO_MAT, target)
    check_destination(target, overwrite)

    if from_mat:
        split_size = options.pop("split_size", "2GB")
        # In a batch the input's name must not ask for a kind.
        asked = target.with_name("any.fif") if name_by_kind else target
        options = with_every_type(source, data_name, options)
        with refusing_doubts(source.name, strict):
            inst = _read_for_fif(source, asked, data_name, options)
            _spell_in_ascii(_flat(inst))
        if name_by_kind:
            target = fif_names(target)[str(kind_of(_flat(inst)[0]))]
            check_destination(target, overwrite)
        save_fif(inst, target, overwrite=overwrite, keep=source, split_size=split_size)
    else:
        version = options.pop("mat_version", "auto")
        with refusing_doubts(source.name, strict):
            cnt_format = options.pop("cnt_format", None)
            inst = None if cnt_format else read_anatomy(source)
            if inst is None:
                inst = read_recording(source, cnt_format)
            if strict:
                converted_for_writing(inst, options)
        name = "data" if data_name is None else data_name
        write(target, inst, name, version=version, overwrite=overwrite, **options)
    return f"{_in_words(inst)}, in {target.name}" if name_by_kind else _in_words(inst)


def with_every_type(
    source: Path, data_name: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    """Spell out ``--ch-types seeg,EKG=ecg``, whose bare type is that of all the others."""
    types = options.get("ch_types")
    if not isinstance(types, dict) or "" not in types:
        return options
    named = {label: kind for label, kind in types.items() if label}
    field = {k: v for k, v in options.items() if k in ("parameter", "sfreq", "unequal")}
    # In a context of its own, this first look adds nothing to the conversion's record.
    record = contextvars.Context().run(check, source, data_name, **field)
    return options | dict(ch_types=dict.fromkeys(labels_of(record), types[""]) | named)


def fif_names(target: Path) -> dict[str, Path]:
    """Return, by kind, a FIF file's name with MNE's suffix, unless it has that already."""
    return {
        kind: target
        if re.search(rf"[-_]{suffix}$", target.stem)
        else target.with_stem(f"{target.stem}-{suffix}")
        for suffix, kind in _KIND_BY_SUFFIX.items()
    }


def _check_options(given: Collection[str], known: Collection[str], out: Path) -> None:
    if idle := [flag_of(name) for name in given if name not in known]:
        raise ValueError(f"{', '.join(idle)} cannot apply in writing {out.name}.")


def _read_for_fif(
    source: Path, target: Path, data_name: str | None, options: dict[str, Any]
) -> Measurement | list[mne.Evoked]:
    suffix = re.search(r"(?:^|[-_])(raw|epo|ave|info)\.fif(\.gz)?$", target.name)
    kind = _KIND_BY_SUFFIX[suffix[1]] if suffix else None
    try:
        in_pieces = mat_version(source) == "7.3"
        inst = read(source, data_name, kind=kind, preload=not in_pieces, **options)
    except ValueError as error:
        cause, refused, _ = str(error).partition(f"cannot become {kind}")
        if not (suffix and refused):
            raise
        raise ValueError(
            f"{cause}{refused}, as the name {target.name} asks. Leave out "
            f"'{suffix[1]}' to get what the data are."
        ) from None
    items = _flat(inst)
    if others := [item for item in items if kind_of(item) is None]:
        is_ica = isinstance(others[0], mne.preprocessing.ICA)
        raise ValueError(
            f"{source.name} becomes MNE's {type(others[0]).__name__}, but convert writes "
            "only raw data, epochs, averages and sensors. Use ftb.read in Python."
            + " For the time courses of components, end OUT in -epo.fif."
            * is_ica
        )
    if len(items) == 1:
        return items[0]
    if not items or not all(_shares_file(items[0], item) for item in items):
        raise ValueError(
            f"{source.name} holds {len(items)} structures, but only averages with the "
            "same channels and sensors can share a FIF file. Choose one, as in "
            f"--data-name '{data_name or _cell_name(source)}{{1}}'."
        )
    for number, evoked in enumerate(items, 1):
        evoked.comment = evoked.comment or str(number)
    return items


def _spell_in_ascii(insts: list) -> None:
    """Escape the labels that MNE cannot save, in place."""
    escaped = {
        name: name.encode("ascii", "backslashreplace").decode()
        for name in insts[0].ch_names
        if not name.isascii()
    }
    if escaped:
        for inst in insts:
            inst.rename_channels(escaped)
            info = getattr(inst, "info", inst)
            for proj in info["projs"]:
                names = proj["data"]["col_names"]
                names[:] = [escaped.get(name, name) for name in names]
        lose(
            "labels",
            "MNE saves only ASCII labels to FIF, so some became "
            f"{name_some(list(escaped.values()))}. ftb.read keeps them as they are.",
        )


def _cell_name(source: Path) -> str:
    cells = [v.name for v in list_variables(source) if v.summary and max(v.size) > 1]
    return cells[0] if cells else "data"


def _flat(inst: Measurement | list[mne.Evoked]) -> list:
    return [x for i in inst for x in _flat(i)] if isinstance(inst, list) else [inst]


def _shares_file(first: Measurement, other: Measurement) -> bool:
    """Tell whether one Info, which is all that a FIF file has, is true of both."""
    if not kind_of(first) == kind_of(other) == "evoked":
        return False
    fields = ("chs", "sfreq", "bads", "projs", "comps", "dev_head_t")
    a, b = ([inst.info[field] for field in fields] for inst in (first, other))
    return not mne.utils.object_diff(a, b)


def _in_words(inst: Measurement | list[mne.Evoked]) -> str:
    if isinstance(inst, list) and not isinstance(inst, mne.SourceSpaces):
        return f"{len(inst)} averages, {count(len(inst[0].ch_names), 'channel')}"
    kind = kind_of(inst)
    if kind is None:
        return f"MNE's {type(inst).__name__}"
    parts = [str(kind), count(len(inst.ch_names), "channel")]
    if kind == "epochs":
        parts.append(count(len(inst), "trial"))
    if kind != "info":
        parts += [count(len(inst.times), "sample"), f"{inst.info['sfreq']:g} Hz"]
    return ", ".join(parts)
