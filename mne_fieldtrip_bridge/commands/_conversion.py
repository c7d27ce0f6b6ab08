"""Convert one file, in the direction that the names give."""

import contextvars
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import mne

from ..io.check import check
from ..io.fif import kind_of
from ..io.file_names import (
    FORMATS,
    MEASUREMENTS,
    MEMBER,
    beside,
    fitted_name,
    parse,
    usual_name,
)
from ..io.readers import read
from ..io.recordings import read_recording
from ..io.result_readers import label_files, read_result
from ..io.result_writers import (
    Result,
    kind_of_any,
    require_packages,
    results_in,
    spell_in_ascii,
    write_result,
)
from ..io.variables import list_variables, load, naming
from ..io.writer import converted_for_writing, write
from ..matfile import mat_version, read_variable
from ..runtime.files import atomic_files, check_destination
from ..structures.base import Structure, count
from ..structures.datatype import walk
from ..structures.labels import name_some
from .console.flags import READING, flag_of
from .console.hearing import labels_of, refusing_doubts

IN_FILES = ", in "
_FROM_MAT = (*READING, "split_size", "each")
_TO_MAT = (
    *("mat_version", "accuracy", "cnt_format", "trans", "labels"),
    *("src", "ica", "parameter", "bin_width", "normalization"),
)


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
    """Convert a MAT file to one of MNE's files, or such a file or a recording to MAT.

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
        Whether only the stem of ``target`` counts, and gets the ending for what it holds.
    **options
        The other flags of ``convert``, as keywords.

    Returns
    -------
    held : str
        What was written, in a few words; with the files, unless that is ``target`` alone.
    """
    if not (source.exists() or label_files(source)):
        raise FileNotFoundError(f"{source} does not exist.")
    if target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"{target} is the input itself. Give the output another name.")
    is_lay = source.suffix.lower() == ".lay"  # FieldTrip's, and MNE's too
    from_mat = source.suffix.lower() == ".mat" or is_lay and target.suffix == ".lout"
    if from_mat and not parse(target.name).ending:
        raise ValueError(
            f"{target} is not named as a file of MNE's. End it in .fif, .h5, .stc, .nc, "
            ".dip, .label, .lout or .nii, or let --out DIR choose the name."
        )
    if not from_mat and target.suffix.lower() != ".mat":
        raise ValueError(
            f"Neither {source} nor {target} ends in .mat; one must, since convert goes "
            "from or to a MAT file."
        )
    _check_options(options, _FROM_MAT if from_mat else _TO_MAT, target)
    if not name_by_kind:
        check_destination(target, overwrite)
    if from_mat:
        return _from_mat(
            source, target, data_name, overwrite, strict, name_by_kind, options
        )

    version = options.pop("mat_version", "auto")
    with refusing_doubts(source.name, strict):
        cnt_format, src = options.pop("cnt_format", None), options.pop("src", None)
        if options.get("ica") is not None:
            options["ica"] = _read_ica(Path(options["ica"]))
        inst = None if cnt_format else read_result(source, src)
        if inst is None:
            inst = read_recording(source, cnt_format)
        if strict:
            converted_for_writing(inst, options)
    name = "data" if data_name is None else data_name
    write(target, inst, name, version=version, overwrite=overwrite, **options)
    return _in_words(inst)


def _read_ica(fname: Path) -> mne.preprocessing.ICA:
    remedy = "Give the file that ica.save wrote, with ica.exclude set."
    if not fname.is_file():
        raise FileNotFoundError(f"--ica {fname} does not exist. {remedy}")
    try:
        return mne.preprocessing.read_ica(fname, verbose="error")
    except Exception as error:  # MNE raises whatever another file happens to cause
        raise ValueError(f"--ica {fname} holds no ICA. {remedy}") from error


def planned_names(source: Path, target: Path, **options: Any) -> list[str]:
    """Return the names that `convert_file` gives a MAT file's results in a batch."""
    reading = {k: v for k, v in options.items() if k in (*READING, "each")}
    data_name = options.get("data_name")
    results, names = _named_results(source, target, data_name, False, True, reading)
    for name, (_, _, companion) in zip(list(names), results):
        ending = "-src.fif" if isinstance(companion, mne.SourceSpaces) else ".tsv"
        names += [] if companion is None else [beside(Path(name), ending).name]
    return names


def _named_results(
    source: Path,
    target: Path,
    data_name: str | None,
    strict: bool,
    name_by_kind: bool,
    options: dict[str, Any],
) -> tuple[list[Result], list[str]]:
    each = options.pop("each", False)
    options = library_options(source, data_name, options)
    with refusing_doubts(source.name, strict):
        # In a batch the input's name must not ask for a kind.
        value = _read(source, "" if name_by_kind else target.name, data_name, options)
        with naming(source, data_name):
            results = list(results_in(value))
        for result in results:
            spell_in_ascii(result.inst)
    numbers = [""]
    if len(results) > 1 and not each and _share_a_file(results):
        for number, result in enumerate(results, 1):
            result.inst.comment = result.inst.comment or str(number)
        results = [Result("evoked", [result.inst for result in results])]
    elif len(results) != 1 and not (results and (each or name_by_kind)):
        raise ValueError(
            f"{source.name} gives {len(results)} results, but only averages with the same "
            "channels and sensors can share a file. Pass --each to write a file for each"
            + "".join(
                f", or choose one, as in --data-name '{path}'"
                for path in _members(source, data_name)[:1]
            )
            + "."
        )
    elif len(results) > 1 or (each and _members(source, data_name)):
        numbers = _numbers(value, _members(source, data_name))
    with naming(source, data_name):
        names = [
            _name_for(result.kind, target, number, name_by_kind)
            for result, number in zip(results, numbers, strict=True)
        ]
    return results, names


def _from_mat(
    source: Path,
    target: Path,
    data_name: str | None,
    overwrite: bool,
    strict: bool,
    name_by_kind: bool,
    options: dict[str, Any],
) -> str:
    split_size = options.pop("split_size", "2GB")
    results, names = _named_results(
        source, target, data_name, strict, name_by_kind, options
    )
    first = target.with_name(names[0])
    if first == target and target.is_symlink() and results[0].kind in MEASUREMENTS:
        first = target.resolve()
        names = [first.name]
    for name in names:
        check_destination(first.with_name(name), overwrite)
    with atomic_files(first, overwrite, source) as folder:
        with refusing_doubts(source.name, strict), naming(source, data_name):
            for result, name in zip(results, names):
                write_result(result, folder / name, split_size)
        written = sorted(part.name for part in folder.iterdir())
    held = (
        _in_words(results[0].inst) if len(results) == 1 else f"{len(results)} results"
    )
    is_as_asked = (
        written == [target.name]
        or first.resolve() == target.resolve()
        and results[0].kind in MEASUREMENTS
    )
    return (
        held
        if is_as_asked and not name_by_kind
        else f"{held}{IN_FILES}{name_some(written)}"
    )


def _name_for(kind: str, target: Path, number: str, name_by_kind: bool) -> str:
    """Return the name of a result's file; ``number`` is that of a cell's member."""
    if name_by_kind:
        name: str | None = usual_name(target.stem, kind)
    else:
        name = fitted_name(target.name, kind, always_tag=bool(number))
    if name is None:
        raise ValueError(
            f"This is {FORMATS[kind].what}, which {target.name} cannot hold. Name the "
            f"output {usual_name(parse(target.name).stem, kind)}."
        )
    stem, ending, _ = parse(name)
    return f"{stem}{MEMBER}{number}{ending}" if number else name


def _members(source: Path, data_name: str | None) -> list[str]:
    """Return the paths of the structures in the cell that is meant, such as ``erf{2}``."""
    cells: dict[str, list[str]] = {}
    for variable in list_variables(source):
        if variable.summary:
            value = read_variable(source, variable.name, skip=("cfg",), outline=True)
            for path, _ in walk(value, variable.name):
                cell = (
                    re.sub(r"\{\d+\}.*", "", path) if data_name is None else data_name
                )
                if re.fullmatch(re.escape(cell) + r"(\{\d+\})+", path):
                    cells.setdefault(cell, []).append(path)
    return next(iter(cells.values())) if len(cells) == 1 else []


def _numbers(value: Any, members: list[str]) -> list[str]:
    """Return each result's place in the cell, some of whose members may be empty."""
    items = value if isinstance(value, list) else [value]
    places = [re.findall(r"\{(\d+)\}", path) for path in members]
    if len(places) != len(items):
        return [str(n) for n, _ in enumerate(results_in(value), 1)]
    sizes = [len(list(results_in(item))) for item in items]
    return [
        "_".join(place + [str(n + 1)] * (size > 1))
        for place, size in zip(places, sizes)
        for n in range(size)
    ]


def library_options(
    source: Path, data_name: str | None, options: dict[str, Any]
) -> dict[str, Any]:
    """Read the files that flags name, and spell out ``--ch-types seeg,EKG=ecg``."""
    options = dict(options)
    if "sensors" in options:
        options["sensors"] = load(options["sensors"])
    if "info" in options:
        options["info"] = _info_in(options["info"])
    types = options.get("ch_types")
    if not isinstance(types, dict) or "" not in types:
        return options
    named = {label: kind for label, kind in types.items() if label}
    field = {
        k: v
        for k, v in options.items()
        if k in ("parameter", "sfreq", "unequal", "kind")
    }
    # In a context of its own, this first look adds nothing to the conversion's record.
    record = contextvars.Context().run(check, source, data_name, **field)
    return options | dict(ch_types=dict.fromkeys(labels_of(record), types[""]) | named)


def _info_in(fname: Path) -> mne.Info:
    if not fname.exists():
        raise FileNotFoundError(f"{fname} does not exist.")
    is_mat = fname.suffix.lower() == ".mat"
    inst = read(fname) if is_mat else read_result(fname) or read_recording(fname)
    inst = inst[0] if isinstance(inst, list) and inst else inst
    info = getattr(inst, "info", inst)
    if not isinstance(info, mne.Info):
        raise ValueError(f"{fname.name} has no channels. Give --info a file of data.")
    return info


def _check_options(given: Collection[str], known: Collection[str], out: Path) -> None:
    if idle := [flag_of(name) for name in given if name not in known]:
        raise ValueError(
            f"{', '.join(idle)} cannot apply in writing {out.name}. Leave that out."
        )


def _read(
    source: Path, name: str, data_name: str | None, options: dict[str, Any]
) -> Any:
    """Read as the kind that ``--kind`` or the output's ``name`` asks for, if any."""
    by_name, given = parse(name).kind, options.get("kind")
    if (
        by_name
        and given not in (None, by_name)
        and (given, by_name) != ("labels", "image")
    ):
        raise ValueError(
            f"--kind asks for {given}, but the name {name} for {by_name}. Change one "
            "of them so that they agree."
        )
    require_packages(Path(name))
    kind = given or by_name
    in_pieces = source.suffix.lower() == ".mat" and mat_version(source) == "7.3"
    options = options | dict(kind=kind, preload=not in_pieces)
    try:
        value = read(source, data_name, **options)
    except ValueError as error:
        cause, refused, _ = str(error).partition(f"cannot become {kind}")
        if not refused:
            raise
        asker = "--kind" if given else f"the name {name}"
        raise ValueError(
            f"{cause}{refused}, as {asker} asks. To get what the data are, "
            + ("leave it out." if given else "give --out DIR in place of that name.")
        ) from None
    if (
        kind == "labels"
        and isinstance(value, list)
        and value
        and kind_of_any(value[0]) == kind
    ):
        # The labels number the vertices of this source space, not of FreeSurfer's surface.
        return value, read(
            source, data_name, **options | dict(kind="source_space", parameter=None)
        )
    return value


def _share_a_file(results: list[Result]) -> bool:
    """Tell whether one Info, which is all that a FIF file has, is true of all."""
    if any(result.kind != "evoked" for result in results):
        return False
    fields = ("chs", "sfreq", "bads", "projs", "comps", "dev_head_t")
    first, *others = ([r.inst.info[field] for field in fields] for r in results)
    return not any(mne.utils.object_diff(first, other) for other in others)


def _in_words(inst: Any) -> str:
    inst = inst[0] if isinstance(inst, tuple) else inst
    kind = kind_of_any(inst)
    if kind is None and isinstance(inst, list):
        if kind_of(inst[0]) == "evoked":
            return f"{len(inst)} averages, {count(len(inst[0].ch_names), 'channel')}"
        return count(len(inst), type(inst[0]).__name__)
    if isinstance(inst, Structure):
        return inst.datatype
    if kind not in MEASUREMENTS:
        return FORMATS[kind].what if kind else type(inst).__name__
    parts = [str(kind), count(len(inst.ch_names), "channel")]
    if kind == "epochs":
        parts.append(count(len(inst), "trial"))
    if kind != "info":
        parts += [count(len(inst.times), "sample"), f"{inst.info['sfreq']:g} Hz"]
    return ", ".join(parts)
