"""An MNE object comes back from a file as it was, or its record says what differs."""

import datetime
import json

import mne
import numpy as np
import pytest
from mne.time_frequency import csd_fourier, csd_morlet
from mne.utils import object_diff
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from tests.files import public

SUBJECT = dict(id=7, his_id="sub-07", sex=2, birthday=datetime.date(1990, 1, 1))


@pytest.fixture
def back(tmp_path):
    def there_and_back(inst):
        ftb.write(tmp_path / "data.mat", inst, overwrite=True, verbose="error")
        return ftb.read(tmp_path / "data.mat")

    return there_and_back


@pytest.fixture
def epochs():
    info = mne.create_info(["Fz", "Cz", "Pz", "C3", "C4"], 200.0, "eeg")
    info.set_montage("easycap-M1")
    info["subject_info"], info["experimenter"] = SUBJECT, "__import__('os')"
    samples = np.random.default_rng(0).normal(1, 1, (4, 5, 300)) * 1e-5
    return mne.EpochsArray(samples, info, tmin=-0.5, baseline=(None, -0.1))


def lost(inst):
    return " ".join(e.text for e in ftb.check(inst).entries if e.status == "lost")


def assert_same_info(old, new, but=()):
    for key in set(old) - {"chs", *but}:
        value = old[key].item() if isinstance(old[key], np.generic) else old[key]
        assert not object_diff(value, new.get(key), allclose=True), key
    for a, b in zip(old["chs"], new["chs"], strict=True):
        assert_allclose(a["loc"], b["loc"], atol=1e-7)
        assert all(a[key] == b[key] for key in a if key != "loc"), a["ch_name"]


@pytest.mark.parametrize(
    "make",
    [
        lambda x: x.filter(1, 30, method="iir", verbose="error"),
        lambda x: x.crop(0.1).average(),
        lambda x: x.set_montage(None).set_eeg_reference(projection=True).apply_proj(),
        lambda x: mne.preprocessing.compute_current_source_density(x, (0, 0, 0, 0.09)),
        lambda x: x.compute_tfr("morlet", [10.0], n_cycles=4, decim=4).apply_baseline(
            (None, 0)
        ),
    ],
    ids=["filtered", "cropped average", "projected", "current density", "tfr"],
)
def test_the_info_and_the_baseline_come_back(make, epochs, back):
    inst = make(epochs)
    new = back(inst)
    assert_same_info(inst.info, new.info, but=["description"])
    assert new.baseline == inst.baseline
    assert_allclose(new.get_data(), inst.get_data())


@pytest.mark.parametrize(
    "name",
    [
        "220307_opticaldensity.snirf",
        "MQKIT_125_2sec.con",
        "test.vhdr",
        "test_ctf_comp_raw.fif",
        "testdata_ctf_short_discontinuous.ds",
    ],
)
def test_a_vendors_info_comes_back_or_the_record_names_the_key(name, back):
    raw = mne.io.read_raw(public(f"vendor/{name}"), verbose="error").crop(0, 0.1)
    with mne.use_log_level("error"):
        new = back(raw)
    assert_same_info(raw.info, new.info, but=["comps"])
    assert ("comps" in lost(raw)) == bool(raw.info["comps"])
    assert_allclose(new.get_data(), raw.get_data())


def test_maxwell_filtered_data_keep_their_rank(back, tmp_path):
    info = mne.io.read_info(public("vendor/test-ave.fif.gz"))
    noise = np.random.default_rng(0).normal(size=(info["nchan"], 50)) * 1e-12
    raw = mne.io.RawArray(noise, info).pick("meg").del_proj()
    raw = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), verbose="error")
    back(raw).save(tmp_path / "back_raw.fif")
    ranks = [
        mne.compute_rank(x, rank="info")
        for x in (raw, mne.io.read_raw(tmp_path / "back_raw.fif"))
    ]
    assert ranks[0] == ranks[1] and ranks[0]["meg"] < 81


def test_head_coils_keep_all_but_their_signals(back):
    evoked = mne.read_evokeds(public("vendor/test-ave.fif.gz"), 0).pick("mag")
    new = back(evoked)
    assert_same_info(evoked.info, new.info, but=["hpi_meas", "projs"])
    assert "hpi_meas" in lost(evoked)
    for coil in evoked.info["hpi_meas"][0]["hpi_coils"]:
        del coil["epoch"]
    assert not object_diff(evoked.info["hpi_meas"], new.info["hpi_meas"])


def test_the_record_names_what_epochs_forget(epochs):
    assert not lost(epochs)
    assert "drop_log, selection" in lost(epochs.drop([1]))


def test_anonymised_data_leave_the_subject_out_of_the_file(epochs, tmp_path):
    shared = epochs.copy()
    mne.io.anonymize_info(shared.info)
    for inst, has_name in ((epochs, True), (shared, False)):
        ftb.write(tmp_path / "a.mat", inst, overwrite=True)
        assert (
            "sub-07" in str(loadmat(tmp_path / "a.mat", simplify_cells=True))
        ) == has_name


@pytest.mark.parametrize("text", ['{"$": ["array", [1], "object", [1]]}', "print(1)"])
def test_an_entry_of_no_known_type_is_left_out_with_a_warning(text, epochs):
    data = ftb.to_fieldtrip(epochs)
    notes = json.loads(data.cfg["mne_python"])
    notes["info"]["subject_info"] = text
    data.cfg["mne_python"] = json.dumps(notes)
    with pytest.warns(ftb.ConversionWarning, match="subject_info"):
        assert ftb.to_mne(data).info["subject_info"] is None


def test_haemoglobin_comes_back_with_the_values_it_had(back):
    info = mne.create_info(["S1_D1 hbo", "S1_D1 hbr"], 10.0, ["hbo", "hbr"])
    for ch in info["chs"]:
        ch["loc"][:9] = [0.015, 0, 0.09, 0, 0, 0.09, 0.03, 0, 0.09]
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(2, 100)), info)
    assert_allclose(back(raw).get_data(), raw.get_data())


@pytest.mark.parametrize("kind", ["eyegaze", "fnirs_fd_phase"])
def test_channels_that_are_in_no_array_keep_their_loc(kind, back):
    info = mne.create_info(["S1_D1 760"], 10.0, kind)
    info["chs"][0]["loc"][3:5] = -1, 1
    assert_same_info(info, back(mne.io.RawArray(np.ones((1, 9)), info)).info)


def test_a_written_itc_is_read_and_written_again_as_itc(epochs, back):
    _, itc = epochs.compute_tfr(
        "morlet", [10.0, 12.0], n_cycles=4, average=True, return_itc=True
    )
    assert_allclose(ftb.to_fieldtrip(back(itc)).itcspctrm, itc.data)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: csd_morlet(x, [10.0, 12.0], n_cycles=4),
        lambda x: csd_fourier(x, 8, 20).mean([8, 14], [13, 20]),
    ],
    ids=["morlet", "bands"],
)
def test_a_csd_comes_back_with_its_frequencies_and_window(make, epochs, back):
    csd = make(epochs)
    new = back(csd)
    assert (new.tmin, new.tmax, new.n_fft) == (csd.tmin, csd.tmax, csd.n_fft)
    assert_allclose(np.hstack(new.frequencies), np.hstack(csd.frequencies))
    assert_allclose(new.get_data(index=1), csd.get_data(index=1))


def test_an_ica_cleans_alike_after_the_trip(epochs, back):
    raw = mne.io.RawArray(np.hstack(epochs.get_data()) + 1e-4, epochs.info)
    ica = mne.preprocessing.ICA(3, method="infomax", random_state=0)
    ica.fit(raw, verbose="error")
    ica.exclude, ica.labels_ = [1], dict(eog=[1])
    new = back(ica)
    assert (new.method, new.labels_) == ("infomax", dict(eog=[1]))
    assert_allclose(*(x.apply(raw.copy()).get_data() for x in (new, ica)))


def test_a_written_average_has_its_notes_and_no_header(epochs, back, tmp_path):
    evoked = epochs.average()
    evoked.info["bads"] = ["Cz"]
    assert back(evoked).info["bads"] == ["Cz"]
    assert "hdr" not in loadmat(tmp_path / "data.mat")["data"].dtype.names
