"""MNE's notes are found down cfg.previous, and used where no step has outdated them."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fieldtrip_bridge as ftb
from tests.files import DATA
from tests.octave import run_fieldtrip


def recording(subject=7, bads=("Pz", "C4"), sides="abab"):
    info = mne.create_info(["Fz", "Cz", "Pz", "C3", "C4"], 200.0, "eeg")
    info.set_montage("easycap-M1")
    info["subject_info"], info["bads"] = dict(id=subject), list(bads)
    # So large that their size would pass for mV.
    samples = np.random.default_rng(subject).normal(size=(4, 5, 300)) * 0.05
    epochs = mne.EpochsArray(
        samples, info, tmin=-0.5, metadata=pd.DataFrame(dict(side=list(sides)))
    )
    epochs.filter(1, 40, method="iir", verbose="error").apply_baseline((-0.2, 0))
    return epochs.set_eeg_reference(projection=True)


def after(function, *inputs, **options):
    """Return the first input as a step of FieldTrip's would pass it on."""
    previous = [data.cfg for data in inputs]
    cfg = dict(options, version=dict(name=function), previous=previous)
    return inputs[0].replace(cfg=cfg, hdr=None)


def test_a_repaired_channel_is_no_longer_bad(tmp_path):
    others = [f"E{k}" for k in range(20)]
    data = after(
        "ft_channelrepair", ftb.to_fieldtrip(recording()), badchannel=[*others, "Pz"]
    )
    ftb.write(tmp_path / "a.mat", after("ft_selectdata", data))
    assert ftb.read(tmp_path / "a.mat").info["bads"] == ["C4"]


def test_notes_that_were_copied_into_a_steps_options_are_those_of_its_input():
    data = ftb.to_fieldtrip(recording())
    options = dict(mne_python=data.cfg["mne_python"], badchannel="Pz")
    assert ftb.to_mne(after("ft_channelrepair", data, **options)).info["bads"] == ["C4"]


def test_moved_electrodes_outdate_the_digitised_points():
    epochs = recording()
    data = ftb.to_fieldtrip(epochs)
    data.elec = data.elec.replace(
        elecpos=1.1 * data.elec.elecpos, chanpos=1.1 * data.elec.chanpos
    )
    old, new = (
        x.get_montage().get_positions()["ch_pos"] for x in (epochs, ftb.to_mne(data))
    )
    assert_allclose(new["Cz"], 1.1 * old["Cz"], atol=1e-6)
    assert_allclose(ftb.to_mne(data).info["dig"][4]["r"], new["Cz"], atol=1e-6)


def test_joined_recordings_keep_only_what_they_share():
    one, other = (
        ftb.to_fieldtrip(x) for x in (recording(), recording(8, ["Fz"], "ccaa"))
    )
    with pytest.warns(ftb.ConversionWarning, match="several conditions"):
        joined = ftb.to_mne(after("ft_appenddata", one, other))
    assert joined.info["subject_info"] is None and "side" not in joined.metadata
    assert set(joined.info["bads"]) == {"Fz", "Pz", "C4"}


def test_our_own_steps_carry_notes_of_format_1_on():
    data = ftb.load(DATA / "released" / "epochs_v73.mat")
    freq = ftb.freq_analysis(
        ftb.redefine_trials(data, toilim=(0, 0.2)), taper="hanning", keeptrials=True
    )
    assert ftb.to_mne(freq).metadata["side"].tolist() == ["left", "right", "left"]


def test_notes_follow_real_fieldtrips_steps(tmp_path):
    epochs = recording()
    evoked = epochs.average(picks="all")
    ftb.write(tmp_path / "in.mat", dict(d=epochs, t=evoked))
    said = run_fieldtrip(
        """
        load in.mat;
        lp = ft_preprocessing(struct('lpfilter', 'yes', 'lpfreq', 20), d);
        avg = ft_timelockanalysis([], ft_redefinetrial(struct('offset', 20), lp));
        ref = ft_preprocessing(struct('reref', 'yes', 'refchannel', 'Cz'), d);
        base = ft_timelockbaseline(struct('baseline', [-0.4 -0.3]), t);
        uv = ft_math(struct('parameter', 'avg', 'operation', 'multiply', 'scalar', 1e6), t);
        save('-v7', 'out.mat', 'avg', 'ref', 'base', 'uv');
        """,
        tmp_path,
    )
    assert "dimord" not in said
    avg, ref, base, uv = (
        ftb.read(tmp_path / "out.mat", data_name=name)
        for name in ("avg", "ref", "base", "uv")
    )
    assert (avg.info["highpass"], avg.info["lowpass"]) == (1, 20)
    assert avg.baseline == (-0.1, 0.1) and base.baseline == (-0.4, -0.3)
    assert avg.info["bads"] == ["Pz", "C4"] and avg.info["subject_info"]["id"] == 7
    assert not ref.info["projs"] and ref.info["custom_ref_applied"]
    assert ref.metadata["side"].tolist() == list("abab")
    assert_allclose(uv.data, evoked.data)
