"""The simulated files hold what the manual says was simulated."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.datasets import copy_examples, example_path

FILES = sorted(path.name for path in example_path("atlas.mat").parent.glob("*.mat"))
FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
LEFT, RIGHT = (-50, -22, 8), (50, -22, 8)


def read(name, **options):
    return ftb.read(example_path(name), **options)


def mm_from(pos_m, mni):
    trans = mne.read_trans(FSAVERAGE / "fsaverage-trans.fif")
    return np.linalg.norm(1000 * apply_trans(trans, pos_m) - mni, axis=-1)


def texts(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from value
        yield from texts(list(value.values()))
    elif hasattr(value, "_fieldnames"):
        yield from texts(vars(value))
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        for item in value:
            yield from texts(item)


@pytest.fixture(scope="module")
def epochs():
    return read("meg_cleaned.mat")


@pytest.fixture(scope="module")
def bem(epochs):
    return read("headmodel.mat", info=epochs.info)


@pytest.mark.parametrize("name", sorted({*FILES} - {"eeg_cleaned.mat"}))
def test_an_example_converts_without_a_warning(name):
    read(name, strict=True)


def test_the_rejected_blink_asks_for_a_choice_of_projectors():
    with pytest.warns(ftb.ConversionWarning, match="idle_projs"):
        read("eeg_cleaned.mat")
    eeg = read("eeg_cleaned.mat", idle_projs=False)
    assert 1e-6 < abs(eeg.get_data("Fp1")).max() < 30e-6  # A blink has over 100 µV.
    ica = read("eeg_ica.mat")
    assert ica.ch_names[abs(ica.get_components()[:, 0]).argmax()] in ("Fp1", "Fp2")


@pytest.mark.parametrize("name", FILES)
def test_an_example_tells_nothing_of_the_machine_that_made_it(name):
    found = set(texts(loadmat(example_path(name), simplify_cells=True)))
    assert not {t for t in found if re.search(r"callinfo$|mne_python|/\w+/", t)} - {
        "trackcallinfo",
        "showcallinfo",
    }


def test_the_head_model_is_fsaverages_inner_skull(bem):
    (skull,) = mne.read_bem_surfaces(FSAVERAGE / "fsaverage-inner_skull-bem.fif")
    assert mm_from(bem["surfs"][0]["rr"], 1000 * skull["rr"][:642]).max() < 0.1


@pytest.mark.parametrize(("code", "mni"), [("1", LEFT), ("2", RIGHT)])
def test_mne_finds_the_auditory_source_where_it_was_simulated(epochs, code, mni):
    sphere = mne.make_sphere_model((0, 0.01, 0.05), None)
    cov = mne.compute_covariance(epochs, tmax=0, method="shrunk", verbose="error")
    evoked = epochs[code].average().crop(0.1, 0.1)
    dipole, _ = mne.fit_dipole(evoked, cov, sphere)
    assert mm_from(dipole.pos[0], mni) < 8


def test_fieldtrips_results_lie_at_the_left_source(epochs):
    assert mm_from(read("meg_dipole.mat", info=epochs.info).pos, LEFT).max() < 5
    stc, src = read("meg_source.mat", info=epochs.info)
    assert mm_from(src[0]["rr"][stc.get_peak()[0]], LEFT) < 10
    parcels = read("parcels.mat")
    assert parcels.ch_names[parcels.data.argmax()] == "left temporal"
    image, values = read("atlas.mat", kind="labels")
    voxel = apply_trans(np.linalg.inv(image.affine), LEFT).round().astype(int)
    assert image.get_fdata()[tuple(voxel)] == values["left temporal"]


def test_the_head_moved_by_a_centimetre_between_the_runs():
    first, second = (ftb.load(example_path(f"meg_run{n}.mat")).grad for n in (1, 2))
    assert_allclose(
        np.linalg.norm(first.chanpos - second.chanpos, axis=1), 1, rtol=0.02
    )


def test_targets_differ_from_standards_over_the_parietal_source():
    stat = read("eeg_stat.mat")
    clusters, p_values = read("eeg_stat.mat", kind="clusters")
    assert p_values[0] < 0.025
    assert clusters[0][stat.ch_names.index("Pz"), stat.time_as_index(0.35)[0]]


def test_occipital_alpha_falls_after_the_tone():
    tfr = read("eeg_tfr.mat")
    before, after = (
        tfr.get_data("Oz", fmin=9, fmax=11, tmin=start, tmax=start + 0.15).mean()
        for start in (-0.24, 0.32)
    )
    assert after < before / 2


def test_the_copied_recording_has_a_response_to_each_target(tmp_path):
    copy_examples(tmp_path / "new")
    copy_examples(tmp_path / "new")
    raw = mne.io.read_raw_brainvision(tmp_path / "new" / "recording.vhdr")
    names = raw.annotations.description
    responses = np.flatnonzero(names == "Response/R  1")
    assert list(responses - 1) == list(np.flatnonzero(names == "Stimulus/S  2"))
    assert len(responses) == (names == "Stimulus/S  1").sum() == 12


def test_copying_spares_a_file_of_the_users(tmp_path):
    (tmp_path / "headmodel.mat").write_text("mine")
    with pytest.raises(FileExistsError, match="headmodel.mat"):
        copy_examples(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_example_lists_the_known_ones():
    with pytest.raises(ValueError, match="meg_cleaned.mat"):
        example_path("meg.mat")
