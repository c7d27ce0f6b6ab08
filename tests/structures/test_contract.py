"""One contract for all structures and both MAT versions."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.structures.labels import match_labels
from tests.physics import assert_same

SIZES = st.integers(1, 3)
TEXT = st.text(st.characters(exclude_categories=("Cs", "Cc")), min_size=1, max_size=6)


@st.composite
def structures(draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    dtype = draw(st.sampled_from([np.float64, np.float32]))
    label = draw(st.lists(TEXT, min_size=1, max_size=3, unique=True))
    n, rpt, nf, nt = len(label), draw(SIZES), draw(SIZES), draw(SIZES)

    def values(*shape):
        return rng.normal(size=shape).astype(dtype)

    time, freq = np.arange(nt) / 100, np.arange(nf) + 1.0
    grad = ftb.Grad(
        label=label, coilpos=values(rpt, 3), coilori=values(rpt, 3), tra=values(n, rpt)
    )
    mesh = ftb.Mesh(pos=values(3, 3), tri=np.array([[1.0, 2, 3]]), unit="mm")
    trials = dict(label=label, trial=list(values(rpt, n, nt)), time=[time] * rpt)
    topolabel = [f"c{k}" for k in range(nf)]
    choices = [
        ftb.RawData(
            **trials, trialinfo=values(rpt, nf), sampleinfo=values(rpt, 2), grad=grad
        ),
        ftb.Comp(
            **trials, topo=values(nf, n), unmixing=values(n, nf), topolabel=topolabel
        ),
        ftb.Timelock(label=label, time=time, avg=values(n, nt), cov=values(n, n)),
        ftb.Timelock(label=label, time=time, trial=values(rpt, n, nt)),
        ftb.Freq(
            label=label,
            labelcmb=[(label[0], label[-1])] * rpt,
            freq=freq,
            time=time,
            dimord="rpt_chan_freq_time",
            powspctrm=values(nf, n, nf, nt),
            crsspctrm=values(nf, rpt, nf, nt) * 1j,
            cumtapcnt=np.ones((nf, nf)),
        ),
        ftb.Source(pos=values(rpt, 3), inside=values(rpt) > 0, pow=values(rpt)),
        ftb.Source(pos=values(rpt, 3), label=label, leadfield=list(values(rpt, n, nf))),
        ftb.Volume(anatomy=values(n, nf, nt), transform=np.eye(4)),
        grad,
        ftb.Elec(label=label, elecpos=values(n, 3)),
        ftb.Opto(label=label, optopos=values(2, 3), tra=values(n, 2), wavelength=freq),
        ftb.HeadModel(type="bemcp", bnd=[mesh] * rpt, cond=values(rpt)),
        ftb.HeadModel(r=values(n), o=values(n, 3), label=label),
        mesh,
        ftb.Layout(label=label, pos=values(n, 2), width=values(n), height=values(n)),
        ftb.Montage(labelold=label, labelnew=topolabel, tra=values(nf, n)),
    ]
    for structure in choices:
        structure.remark = dict(text=draw(TEXT), list=[1.0, "two"])
    return choices


@pytest.mark.parametrize("version", ["7", "7.3"])
@given(structures())
def test_structures_survive_a_file(tmp_path_factory, version, choices):
    fname = tmp_path_factory.mktemp("contract") / "a.mat"
    ftb.write(fname, choices, version=version)
    assert_same(choices, ftb.load(fname))


@given(structures())
def test_structures_copy_pickle_and_show_themselves_safely(choices):
    for structure in choices:
        structure.note = "<script>"
        assert_same(structure, pickle.loads(pickle.dumps(structure)))
        assert_same(structure, structure.copy())
        assert len(repr(structure)) < 120
        assert "&lt;script&gt;" in structure._repr_html_()
        assert structure.cfg is None


@pytest.mark.parametrize(
    "ours, theirs, found",
    [
        (["FP1", "Cz"], ["Cz", "Fp1"], [1, 0]),
        (["BG1", "MEG0111"], ["MEG 0111", "BG1-1706"], [1, 0]),
        (["AG001"], ["MEG 001"], [0]),
        (["A1"], ["MEG 001"], [-1]),
        (["EEG01"], ["EEG01-EEG02"], [-1]),
        (["cz"], ["CZ", "Cz"], [-1]),
    ],
)
def test_labels_match_across_spellings_but_never_by_a_guess(ours, theirs, found):
    assert list(match_labels(ours, theirs)) == found


def test_a_misspelt_field_is_told_the_nearest():
    data = ftb.RawData(label=["a"], trial=[np.zeros((1, 3))], time=[np.arange(3.0)])
    with pytest.raises(AttributeError, match="Did you mean 'label'"):
        data.labels  # noqa: B018
    with pytest.raises(KeyError, match="Did you mean 'trial'"):
        data["trials"]


def test_reprs_label_their_values_and_give_shapes():
    grad = ftb.Grad(label=["a"], type="ctf151", unit="cm", coordsys="ctf")
    assert repr(grad) == "<Grad | 1 channel, type ctf151, in cm, coordsys ctf>"
    data = ftb.RawData(label=["a", "b"], trial=[np.zeros((2, 5)), np.zeros((2, 3))])
    assert "2 items of 2 × 3 float64 to 2 × 5 float64" in data._repr_html_()
