"""Electrode positions from CSV and TSV files, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..geometry.coordsys import axis_code
from ..geometry.units import metres_per, unit_name
from ..runtime.files import FileName
from ..runtime.messages import logger, warn
from ..runtime.table_text import decode
from ..structures import Elec
from ..structures.labels import name_some
from .array import channel_ras_mm, check_sides

# A line's number and its cells.
_Row = tuple[int, list[str]]
_XYZ, _STEREOTAXIC = ("x", "y", "z"), ("ml", "dv", "ap")
_FROM_ABOVE = ("ml", "ap")
_LABELS = ("label", "name", "electrode", "elec", "channel", "chan", "ch", "site", "id")
_SYNONYMS = {
    **dict.fromkeys(("anteroposterior", "anteriorposterior"), "ap"),
    **dict.fromkeys(("mediolateral", "mediallateral"), "ml"),
    **dict.fromkeys(("dorsoventral", "dorsalventral"), "dv"),
}
_UNIT = re.compile(r"(?<![a-z])([cmuμ]?m|microns?)(?![a-z/-])")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_ABSENT = ("", "n/a", "na", "nan", "#n/a", "-")


def read_electrodes(
    fname: FileName, *, unit: str = "mm", coordsys: str | None = None
) -> Elec:
    """Read electrode positions from a table.

    Parameters
    ----------
    fname : path-like
        A CSV or TSV file with a label and three coordinates a row. The header names
        them ``x``, ``y``, ``z`` or ``AP``, ``ML``, ``DV``, in any order and among other
        columns. With ``AP`` and ``ML`` alone, DV is 0: the height of bregma. Without a
        header there must be just a label, which may be a whole number, and x, y and z.
    unit : str
        The unit of the numbers. A header that states another is an error.
    coordsys : str or None
        The system of x, y and z, such as ``"paxinos"`` or ``"ras"``. Leave it out if
        `align_electrodes` follows.

    Returns
    -------
    elec : Elec
        In ``unit``. AP, ML and DV (positive to the front, to the right and upward) become
        the Paxinos frame.
    """
    unit = unit_name(metres_per(unit))
    if coordsys is not None:
        axis_code(coordsys)
    try:
        text, code_page = decode(Path(fname).read_bytes())
        if code_page:  # a guess, which must not enter a label
            text = re.sub("[^\x00-\x7f\xa0µ–]", "\ufffd", text)
        labels, pos, axes = _parse(text, unit, fname)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{fname}: {error}") from None
    mm = metres_per(unit) * 1000
    if axes == _FROM_ABOVE:
        logger.info(
            f"{fname} has no DV, so the electrodes are at the height of bregma."
        )
        pos, axes = np.insert(pos, 1, 0.0, axis=1), _STEREOTAXIC
    if axes == _STEREOTAXIC:
        if (coordsys or "paxinos").lower() != "paxinos":
            raise ValueError(
                f"{fname}: AP, ML and DV give the Paxinos frame. Leave coordsys out."
            )
        pos, coordsys = pos * [1, 1, -1] + 0.0, "paxinos"
        if np.median(pos[:, 1]) * mm > 0.2:
            warn(f"{fname}: DV puts the electrodes above bregma. Make depths negative.")
    span = np.ptp(pos, axis=0).max() * mm
    if len(pos) > 2 and not 0.5 <= span <= 25:
        warn(
            f"{fname}: the electrodes span {span:.3g} mm, which does not fit a mouse's "
            "skull. Check unit."
        )
    elec = Elec(
        label=labels, elecpos=pos, chanpos=pos.copy(), unit=unit, coordsys=coordsys
    )
    if coordsys is not None:
        check_sides(labels, channel_ras_mm(elec)[:, 0], f"Check the axes of {fname}")
    return elec


def _split(text: str) -> list[_Row]:
    """Split by the separator that gives most rows of numbers, without empty rows."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub("[\u2212\u2013]", "-", text))
    lines = [(k, x) for k, x in enumerate(text.splitlines(), 1) if x.strip()]

    if unclosed := [k for k, line in lines if line.count('"') % 2]:
        raise ValueError(
            f"line {unclosed[0]} has an unclosed quote. Keep each cell on one line."
        )

    def by(separator: str) -> list[_Row]:
        rows = []
        for number, line in lines:
            line = " ".join(line.split()) if separator == " " else line
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            rows.append((number, [cell.strip() for cell in cells]))
        return [row for row in rows if any(row[1])]

    def fit(rows: list[_Row]) -> tuple[int, int]:
        needed = 2 if _systems(rows) == [_FROM_ABOVE] else 3
        numeric = sum(_n_numbers(cells) >= needed for _, cells in rows)
        return numeric, sum(len(cells) > needed for _, cells in rows if not numeric)

    return max(map(by, "\t;,| "), key=fit)


def _n_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _meaning(cell: str) -> str:
    """Reduce a heading such as ``Pos X (mm)`` or ``Channel names`` to its key word."""
    name = re.sub(r"\(.*?\)|\[.*?\]", " ", cell.lower())
    if re.sub("[^a-z]", "", name) in _STEREOTAXIC:
        return re.sub("[^a-z]", "", name)
    name = re.sub(r"position|pos(?!t)|coordinates?|coord|axis|\bin\b", " ", name)
    name = re.sub("[^a-z]", "", _UNIT.sub(" ", name)).removesuffix("s")
    name = re.sub("^(electrode|elec|channel|chan|ch)(?=name$|label$|[xyz]$)", "", name)
    return _SYNONYMS.get(name, name)


def _systems(rows: list[_Row]) -> list[tuple]:
    """Return the axes that a header may name: two only if no row names three."""
    headings = [set(map(_meaning, cells)) for _, cells in rows if not _n_numbers(cells)]
    full: list[tuple] = [_XYZ, _STEREOTAXIC]
    if any(set(axes) <= names for axes in full for names in headings):
        return full
    return [_FROM_ABOVE] if any(set(_FROM_ABOVE) <= x for x in headings) else full


def _header(rows: list[_Row], unit: str) -> tuple[int, list[int], tuple] | None:
    """Return the header's place, the columns of label and coordinates, and their axes."""
    possible = _systems(rows)
    for place, (number, cells) in enumerate(rows):
        names = [_meaning(cell) for cell in cells]
        systems = [axes for axes in possible if set(axes) <= set(names)]
        if not systems:
            continue
        axes = systems[0]
        if systems[1:] or any(names.count(axis) > 1 for axis in axes):
            raise ValueError(f"line {number} names two sets of coordinates. Keep one.")
        heights = [x for x in names if re.match("dv|z$|depth|height|dors|vent", x)]
        if axes == _FROM_ABOVE and heights:
            raise ValueError(
                f"line {number} has {cells[names.index(heights[0])]!r} beside AP and ML. "
                "Name it 'DV', with depths negative, or remove it."
            )
        columns = [names.index(axis) for axis in axes]
        for column in columns:
            stated = _UNIT.findall(cells[column].lower())
            if stated and _meaning(_UNIT.sub("", cells[column].lower())) in axes:
                own = re.sub("microns?|μm", "um", stated[-1])
                if own != unit:
                    raise ValueError(
                        f"line {number} has {cells[column]!r} but unit is {unit!r}. Pass "
                        f"unit={own!r}."
                    )
        others = [names.index(name) for name in _LABELS if name in names][:1] or [
            column
            for column in range(len(cells))
            if column not in columns and any("".join(c[column:][:1]) for _, c in rows)
        ]
        if len(others) != 1:
            raise ValueError(
                f"line {number} does not say which column has the labels. Name one "
                "'label'."
            )
        return place, others + columns, axes
    return None


def _headless(rows: list[_Row]) -> list[_Row]:
    """Return the rows after any title, if their columns can only be label, x, y, z."""
    remedy = "Put a header above the rows: label, x, y, z or label, AP, ML, DV."
    filled = [(number, [cell for cell in cells if cell]) for number, cells in rows]
    for place, (number, cells) in enumerate(filled):
        if len(cells) < 3 and not _n_numbers(cells[1:]):
            continue
        firsts = [row[0] for _, row in filled[place:] if row]
        is_label = not _n_numbers(cells[:1]) or all(
            first.isdigit() or not _n_numbers([first]) for first in firsts
        )
        if len(cells) != 4 or _n_numbers(cells[1:]) != 3 or not is_label:
            raise ValueError(
                f"line {number} ({name_some(cells, 5)}) is neither a known header nor a "
                f"label and three numbers. {remedy}"
            )
        return rows[place:]
    raise ValueError(f"there is no row with a label and three numbers. {remedy}")


def _parse(
    text: str, unit: str, fname: FileName
) -> tuple[list[str], np.ndarray, tuple]:
    rows = _split(text)
    if found := _header(rows, unit):
        place, columns, axes = found
        heading = rows[place][1]
        if early := [k for k, c in rows[:place] if len(c) > 3 and _n_numbers(c) > 2]:
            raise ValueError(f"line {early[0]} has numbers above the header. Move it.")
        rows, width = [r for r in rows[place:] if r[1] != heading], len(heading)
    else:
        rows = _headless([row for row in rows if not row[1][0].startswith("#")])
        columns, axes, width = [0, 1, 2, 3], _XYZ, 4
    labels: dict[str, int] = {}
    pos, unplaced, marks = [], [], dict[str, int]()
    for number, cells in rows:
        if cells[0].startswith("#"):
            continue
        if any(cells[width:]):
            raise ValueError(
                f"line {number} has more than {width} cells. With decimal commas, "
                "separate the cells by semicolons or tabs."
            )
        label, *values = ((cells + [""] * width)[column] for column in columns)
        if all(value.lower() in _ABSENT for value in values):
            unplaced.append(f"{label!r} (line {number})")
            continue
        for axis, value in zip(axes, values):
            if not _NUMBER.fullmatch(value) or np.isinf(float(value.replace(",", "."))):
                raise ValueError(
                    f"line {number} has {value!r} for {axis} of {label}. Give a number."
                )
            marks.update({mark: number for mark in ".," if mark in value})
        if len(marks) > 1:
            raise ValueError(
                f"line {marks[',']} has a comma in a number and line {marks['.']} a "
                "point. Use one decimal mark, and none for thousands."
            )
        if not label or "\ufffd" in label:
            raise ValueError(
                f"line {number} has the label {label!r}. Give each row one, and save the "
                "file as UTF-8."
            )
        if label.lower().rstrip(":") in ("total", "sum", "mean", "average"):
            raise ValueError(
                f"line {number} ({label}) is no electrode, but a summary of the other "
                "rows. Remove it."
            )
        if label in labels:
            raise ValueError(
                f"lines {labels[label]} and {number} both have {label}. Keep one."
            )
        labels[label] = number
        pos.append([float(value.replace(",", ".")) for value in values])
    if not pos:
        raise ValueError("no row has a position. Give a label and three numbers a row.")
    if unplaced:
        warn(f"{fname}: left out {name_some(unplaced)}, for lack of a position.")
    return list(labels), np.array(pos), axes
