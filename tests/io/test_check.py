"""`check` shows each decision with its source, and never warns."""

import numpy as np
import pytest

import mne_fieldtrip_bridge as ftb
from tests.adapters.evidence.recordings import LABEL, PIPELINES, statuses, trials
from tests.files import public

MASTOIDS = PIPELINES / "eeg_mastoids_with_elec.mat"


def test_guessed_unit_is_told_from_a_given_one():
    record = ftb.check(trials())
    assert statuses(record, "unit") == {"guessed"}
    assert statuses(record, "types") == {"derived"}
    assert "added" not in statuses(record)
    assert statuses(ftb.check(trials(), units="uV"), "unit") == {"given"}


def test_header_is_stated_and_history_is_derived():
    first = dict(lpfilter="yes", lpfreq=30.0, reref="yes", refchannel=["M1", "M2"])
    first |= dict(demean="yes", baselinewindow=np.array([-0.1, 0]))
    first["version"] = dict(name="/opt/fieldtrip/ft_preprocessing.m")
    last = dict(version=dict(name=r"C:\fieldtrip\ft_selectdata.m"), previous=first)
    hdr = dict(Fs=200.0, label=LABEL, chantype=["eeg"] * 4, chanunit=["uV"] * 4)
    record = ftb.check(trials(hdr=hdr, cfg=last))
    assert statuses(record, "unit") == statuses(record, "types") == {"stated"}
    for topic in ("filter", "reference", "baseline"):
        assert statuses(record, topic) == {"derived"}
    assert [x.function for x in record.history] == ["ft_preprocessing", "ft_selectdata"]
    assert record.history[0].options["lpfreq"] == 30


def test_what_would_warn_is_marked_even_if_strict():
    (entry,) = (e for e in ftb.check(MASTOIDS, strict=True).entries if e.warns)
    assert (entry.topic, entry.status) == ("projectors", "added")
    assert not any(e.warns for e in ftb.check(MASTOIDS, idle_projs=True).entries)


def test_frame_is_stated_by_the_sensors_or_given():
    fname = PIPELINES / "neuromag_average.mat"
    assert statuses(ftb.check(fname), "length unit", "frame") == {"stated"}
    assert "given" in statuses(ftb.check(fname, coordsys="neuromag"), "frame")


def test_balancing_without_its_references_is_lost():
    record = ftb.check(public("fieldtrip_files/CTF_epoched_v7.mat"))
    assert "lost" in statuses(record, "sensor model")


@pytest.mark.parametrize("name", ["eeg_grand_average", "ratio_three_steps_back"])
def test_file_and_its_structure_have_one_record(name):
    fname = PIPELINES / f"{name}.mat"
    ours, loaded = ftb.check(fname), ftb.check(ftb.load(fname))
    assert ours.entries == loaded.entries and fname.name in ours.name
    assert [x.function for x in ours.history] == [x.function for x in loaded.history]


def test_mne_object_is_checked_for_the_way_to_fieldtrip():
    record = ftb.check(ftb.to_mne(trials()))
    assert "Epochs" in record.name and statuses(record, "unit") == {"stated"}


def test_data_name_is_only_for_a_file():
    with pytest.raises(ValueError, match="data_name"):
        ftb.check(trials(), "data")
