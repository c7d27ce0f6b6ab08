"""When a conversion speaks, and what it says. A warning that is not expected fails."""

import mne
import pytest

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.commands import main
from mne_fieldtrip_bridge.runtime.record import doubt, lose, note, recording
from tests.adapters.evidence.recordings import PIPELINES, step, trials
from tests.files import public

MASTOIDS = PIPELINES / "eeg_mastoids_with_elec.mat"
LACKS_REFERENCES = "fieldtrip_files/CTF_epoched_v7.mat"


def log_of(fname):
    with mne.utils.catch_logging("info") as log:
        ftb.read(fname)
        return [line for line in log.getvalue().splitlines() if line.strip()]


def test_all_doubts_of_a_conversion_are_one_runtime_warning():
    with pytest.warns(RuntimeWarning) as caught, recording("x.mat"):
        doubt("unit", "First.")
        note("types", "guessed", "Harmless.")
        with recording():
            lose("labels", "Second.")
            doubt("unit", "First.")
    said = [(x.category, str(x.message)) for x in caught]
    assert said == [(ftb.ConversionWarning, "x.mat: First. Second.")]


@pytest.mark.parametrize(
    "name",
    [
        "fieldtrip_files/BTI_raw_v7",
        "fieldtrip_files/CNT_raw_v7",
        "fieldtrip_files/CNT_epoched_v73",
        "fieldtrip_files/CNT_averaged_v7",
        "fieldtrip_files/old_version",
        "derived/ctf_g3br",
        "wild/ADAM_example_FieldTrip_format",
        "wild/EegFun.jl_custom_erp",
        "templates/ctf275",
        "templates/neuromag306",
        "templates/bti248",
    ],
)
def test_ordinary_file_gives_no_warning_and_at_most_two_log_lines(name):
    assert len(log_of(public(f"{name}.mat"))) <= 2


def test_unit_of_two_types_of_channel_is_told_in_one_line_without_their_size():
    (line,) = log_of(PIPELINES / "neuromag_average.mat")
    assert "neuromag_average.mat" in line and "e-1" not in line


def test_log_of_an_ordinary_file_is_a_short_line_with_the_unit():
    (line,) = log_of(ftb.datasets.example_path("meg_cleaned.mat"))
    assert "mag in T (guessed)" in line and "head position" in line
    assert len(line) < 120


def test_wrong_kind_is_answered_with_the_kinds_that_fit():
    with pytest.raises(ValueError, match="cannot become raw.*'tfr'.*kind=.*'info'"):
        ftb.read(ftb.datasets.example_path("eeg_tfr.mat"), kind="raw")


def test_command_line_advises_its_own_flag_for_info(capsys):
    for name in ("meg_cleaned.mat", "headmodel.mat"):
        main(["check", str(ftb.datasets.example_path(name))])
        said = capsys.readouterr().out
        assert "--info" in said and "info=" not in said


def test_head_shape_of_only_landmarks_points_to_them():
    fid = dict(pos=[[9.0, 0, 0], [0, 7, 0], [0, -7, 0]], label=["nas", "lpa", "rpa"])
    with pytest.raises(ValueError, match="no points.*landmarks"):
        ftb.to_mne(ftb.Mesh(fid=fid, unit="cm"))


def test_warning_of_missing_references_names_them():
    with pytest.warns(ftb.ConversionWarning) as caught:
        ftb.read_epochs(public(LACKS_REFERENCES))
    (text,) = (str(x.message) for x in caught)
    assert all(word in text for word in ("BR1", "P13", "R23", "make_forward"))
    assert "would not be" not in text


def test_verbose_error_silences_a_conversion():
    with mne.utils.catch_logging("info") as log:
        ftb.read_epochs(MASTOIDS, verbose="error")
        assert not log.getvalue()


@pytest.mark.parametrize("verbose", [None, "error"])
def test_strict_makes_an_error_of_a_warning(verbose):
    with pytest.raises(ValueError, match="idle_projs.*strict=True"):
        ftb.read_epochs(MASTOIDS, strict=True, verbose=verbose)
    with pytest.raises(ValueError, match="my_step"):
        ftb.to_mne(trials(cfg=step("my_step")), strict=True, verbose=verbose)


def test_strict_lets_pass_what_would_not_warn():
    assert not ftb.read_epochs(MASTOIDS, strict=True, idle_projs=False).info["projs"]
    assert len(ftb.to_mne(trials(), strict=True)) == 6


def test_fif_file_remembers_a_guess_and_not_a_given_unit(tmp_path):
    ftb.to_mne(trials()).save(tmp_path / "x-epo.fif")
    description = mne.read_epochs(tmp_path / "x-epo.fif").info["description"]
    assert "guessed" in description and "uV" in description
    assert "uV" not in (ftb.to_mne(trials(), units="uV").info["description"] or "")


def test_label_stays_text_in_the_table_of_a_record():
    page = ftb.check(trials(label=["Fz", "Cz", "Pz", "<b>x</b>"]))._repr_html_()
    assert "&lt;b&gt;x" in page and "<b>" not in page


def test_info_command_does_not_warn_of_missing_references(capsys):
    assert not main(["info", str(public(LACKS_REFERENCES))])
    assert not capsys.readouterr().err
