"""What FieldTrip's pipelines leave on disk becomes what truth.tsv says, in MNE.

In the table, "|" separates choices that are all right, and an empty cell is not checked.
`factor` is MNE's values over the file's: "misc:1" holds only for misc channels, and
"warned:1" only with a warning. In `types`, the first pattern that fits a label holds.
"""

import csv
import json
import logging
import warnings
from fnmatch import fnmatchcase
from pathlib import Path

import mne
import numpy as np
import pytest
import scipy.io

import mne_fieldtrip_bridge as ftb
from tests.files import DATA

FOLDER = DATA / "pipelines"
with open(FOLDER / "truth.tsv", encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))


def heard(call):
    """Return the result, and the distinct warnings, raised or logged."""
    logged = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: logged.append(record.getMessage())
    logging.getLogger("mne").addHandler(handler)
    try:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            with mne.use_log_level("warning"):
                result = call()
    finally:
        logging.getLogger("mne").removeHandler(handler)
    ours = [w for w in raised if issubclass(w.category, RuntimeWarning | UserWarning)]
    return result, list(dict.fromkeys([str(w.message) for w in ours] + logged))


def wrong_types(row, labels, types):
    rules = [rule.rpartition("=") for rule in row["types"].split(";")]
    for label, got in zip(labels, types, strict=True):
        allowed = next(
            kinds for glob, _, kinds in rules if fnmatchcase(label, glob or "*")
        )
        if got not in allowed.split("|"):
            return f"{label} is {got}, not {allowed}"


def wrong_values(row, stored, got, types, said):
    if got.shape != stored.shape:
        return f"shape {got.shape}, not {stored.shape}"
    holds = {"": True, "misc": set(types) == {"misc"}, "warned": bool(said)}
    for condition, _, factor in (c.rpartition(":") for c in row["factor"].split("|")):
        want = stored * float(factor)
        floor = 1e-7 * np.nanmax(np.abs(want))
        if holds[condition] and np.allclose(got, want, 1e-5, floor, equal_nan=True):
            return None
    gain = np.nanmax(np.abs(got)) / np.nanmax(np.abs(stored))
    return f"values are not {row['factor']} times the file's (the largest: {gain:.3g})"


def wrong_band(row, info):
    for edge in ("highpass", "lowpass"):
        if row[edge] and not np.isclose(info[edge], float(row[edge]), rtol=1e-4):
            return f"{edge} is {info[edge]:g}, not {row[edge]}"


def wrong_reference(row, info):
    flag = bool(info["custom_ref_applied"])
    average = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    projected = any(p["active"] and p["kind"] == average for p in info["projs"])
    holds = {"": True, "no": not flag, "yes": flag, "average": flag or projected}
    if not holds[row["reference"]]:
        return f"custom_ref_applied is {flag}"


def wrong_baseline(row, inst):
    if not row["baseline"]:
        return None
    for choice in row["baseline"].split("|"):
        if choice == "none" or inst.baseline is None:
            if choice == "none" and inst.baseline is None:
                return None
        elif np.allclose(
            inst.baseline, np.array(choice.split(), float), 0, 1.01 / inst.info["sfreq"]
        ):
            return None
    return f"baseline is {inst.baseline}, not {row['baseline']}"


def wrong_warnings(row, said):
    if len(said) > (row["warning"] == "may"):
        return f"{len(said)} warning(s): {said[0]}"


@pytest.mark.parametrize("row", ROWS, ids=lambda row: Path(row["file"]).stem)
def test_pipeline_keeps_its_quantity_band_reference_and_baseline(row):
    fname, options = FOLDER / row["file"], json.loads(row["options"] or "{}")
    struct = scipy.io.loadmat(fname, simplify_cells=True)["data"]
    labels = list(np.atleast_1d(struct["label"]))
    stored = np.squeeze(np.array(list(np.atleast_1d(struct[row["field"]])), float))

    result, said = heard(lambda: ftb.read(fname, **options))
    insts = result if isinstance(result, list) else [result]
    got = np.squeeze([inst.get_data(picks="all") for inst in insts])
    types = insts[0].info.get_channel_types()

    faults = [
        wrong_values(row, stored, got, types, said),
        wrong_types(row, labels, types),
    ]
    for inst in insts:
        faults += [wrong_band(row, inst.info), wrong_reference(row, inst.info)]
        faults += [wrong_baseline(row, inst)]
    faults = dict.fromkeys(filter(None, [*faults, wrong_warnings(row, said)]))
    assert not faults, "; ".join(faults)
