"""Real FieldTrip takes the files that we write from vendors' recordings for its own."""

import gzip
import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import mne_fieldtrip_bridge as ftb
from mne_fieldtrip_bridge.io.recordings import read_recording
from tests.files import public
from tests.octave import fieldtrip_folder, run_fieldtrip

# The file, and FieldTrip's layout and neighbours for it.
RECORDINGS = dict(
    ctf=("testdata_ctf_short_discontinuous.ds", "CTF275.lay", "ctf275"),
    ctf_fif=("test_ctf_comp_raw.fif", "CTF275.lay", "ctf275"),
    bti=("4Dsim/c,rfDC", "4D248.lay", "bti248"),
    bti_filtered=("4Dsim/c,rfDC,fn50,o", "4D248.lay", "bti248"),
    kit=("MQKIT_125_2sec.con", "", "yokogawa160"),  # The layout comes from grad.
    neuromag=("test-ave.fif.gz", "neuromag306mag.lay", "neuromag306mag"),
    brainvision=("test.vhdr", "EEG1005.lay", "elec1005"),
    neuroscan=("scan41_short.cnt", "", ""),
    snirf=("220307_opticaldensity.snirf", "", ""),
)
# Those that FieldTrip can read under Octave, but for FIF files, which have their own test.
READABLE = ["ctf", "bti", "brainvision"]
N_SAMPLES = 40

STEPS = """
function steps(name, layout, template, original)
  load([name '.mat']);
  % FieldTrip prints its warnings although Octave's are off.
  r.said = evalc([ ...
    'for kind = {"MEG", "MEGREF", "EEG"},' ...
    '  r.(kind{1}) = ft_channelselection(kind{1}, data); end;' ...
    'average = ft_timelockanalysis([], data);' ...
    'average = ft_timelockbaseline(struct("baseline", data.time{1}([1 10])), average);' ...
    'chosen = {"MEG", "all"}{1 + isempty(r.MEG)};' ...
    'part = ft_timelockanalysis(struct("channel", chosen), data);']);
  if ~isempty(template)
    cfg = struct('outline', 'no', 'mask', 'no');
    if ~isempty(layout), cfg.layout = layout; end
    r.layout = ft_prepare_layout(cfg, part).label;
    cfg = struct('method', 'template', 'template', [template '_neighb.mat']);
    near = ft_prepare_neighbours(cfg, part);
    r.near = {near(~cellfun('isempty', {near.neighblabel})).label};
  end
  if ~isempty(original)
    cfg = struct('dataset', original, 'continuous', 'yes');
    cfg.trl = [1 numel(data.time{1}) 0];
    own = ft_preprocessing(cfg);
    own.label = deblank(own.label);  % unlike MATLAB, Octave leaves CTF's padding
    both = ft_appenddata([], own, data);
    r.own_EEG = ft_channelselection('EEG', own);
    r.own = rmfield(own.hdr, 'orig');
    r.both = struct('label', {both.label}, 'trial', {both.trial});
  end
  save('-v7', [name '_out.mat'], 'r', 'average', 'part');
end
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    fieldtrip_folder()
    folder, script, written = tmp_path_factory.mktemp("vendors"), STEPS, {}
    for name, (fname, layout, template) in RECORDINGS.items():
        path = public(f"vendor/{fname}")
        with mne.use_log_level("error"):
            inst = read_recording(path, "int16" if name == "neuroscan" else None)
            if isinstance(inst, list):
                inst = mne.io.RawArray(inst[0].data, inst[0].info)
                # As the manual says: the templates lack the space of older Neuromag files.
                inst.rename_channels(lambda x: x.replace("MEG ", "MEG"))
            written[name] = inst.crop(0, inst.times[N_SAMPLES - 1])
        ftb.write(folder / f"{name}.mat", inst)
        original = path if name in READABLE else ""
        script += f"steps('{name}', '{layout}', '{template}', '{original}');\n"
    run_fieldtrip(script, folder, timeout=900)

    def result(name):
        out = folder / f"{name}_out.mat"
        found = loadmat(out, simplify_cells=True, variable_names=["r"])["r"]
        return written[name], ftb.load(folder / f"{name}.mat"), found, out

    return result


def labels_of(raw, data, *kinds):
    return {x for x, kind in zip(data.label, raw.get_channel_types()) if kind in kinds}


@pytest.mark.parametrize("name", RECORDINGS)
def test_fieldtrip_selects_the_channels_of_each_type(name, results):
    raw, data, found, _ = results(name)
    assert set(found["MEG"]) == labels_of(raw, data, "mag", "grad")
    if name != "kit":  # FieldTrip has no MEGREF for this system
        assert set(found["MEGREF"]) == labels_of(raw, data, "ref_meg")
    # Without MEG it goes by the names of the 10-20 system, in its own reading too.
    eeg = found["own_EEG"] if name == "brainvision" else labels_of(raw, data, "eeg")
    assert set(found["EEG"]) == set(eeg)


@pytest.mark.parametrize("name", [k for k, v in RECORDINGS.items() if v[2]])
def test_fieldtrips_templates_have_the_written_channels(name, results):
    raw, data, found, _ = results(name)
    wanted = labels_of(raw, data, "mag") or {"F3", "F4", "C3", "C4", "Cz", "Pz"}
    assert wanted <= set(found["layout"])
    assert wanted <= set(found["near"])


@pytest.mark.parametrize("name", RECORDINGS)
def test_fieldtrip_averages_without_a_warning_and_mnes_names_return(name, results):
    raw, data, found, out = results(name)
    assert not re.findall(r"(?i)warning.*", str(found["said"]))
    with mne.use_log_level("error"):
        average, part = (ftb.read_evoked(out, data_name=x) for x in ("average", "part"))
    assert average.ch_names == raw.ch_names
    assert average.get_channel_types() == raw.get_channel_types()
    meg = labels_of(raw, data, "mag", "grad") or data.label
    assert part.ch_names == [a for a, b in zip(raw.ch_names, data.label) if b in meg]
    expected = raw.get_data(part.ch_names)
    assert_allclose(part.data, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("name", READABLE)
def test_fieldtrip_appends_our_trials_to_its_own_reading(name, results):
    raw, data, found, _ = results(name)
    both, own = found["both"], found["own"]
    assert sorted(both["label"]) == sorted(data.label)
    assert len(both["trial"]) == 2
    if name != "brainvision":  # which FieldTrip reads in µV
        rows = np.isin(both["label"], list(labels_of(raw, data, "mag", "ref_meg")))
        assert_allclose(both["trial"][1][rows], both["trial"][0][rows], rtol=1e-5)
        ours = dict(zip(data.hdr["label"], data.hdr["chantype"]))
        for label, kind in zip(own["label"], own["chantype"]):
            assert kind in (ours[label], "unknown"), label
        assert data.grad.type == own["grad"]["type"]


def test_fieldtrip_appends_our_trials_to_its_own_reading_of_fif_files(tmp_path):
    fieldtrip_folder()
    packed = public("vendor/test-ave.fif.gz").read_bytes()
    (tmp_path / "neuromag-ave.fif").write_bytes(gzip.decompress(packed))
    evoked = mne.read_evokeds(tmp_path / "neuromag-ave.fif", 0, proj=False)
    ftb.write(tmp_path / "neuromag.mat", evoked)
    # From a FIF file, FieldTrip takes MNE's names of CTF channels, and no sensors.
    ctf = public("vendor/test_ctf_comp_raw.fif")
    raw = mne.io.read_raw_fif(ctf)
    ftb.write(tmp_path / "ctf.mat", raw, labels="mne")
    script = f"""
    load ctf.mat;
    ctf = ft_appenddata([], ft_preprocessing(struct('dataset', '{ctf}')), data);
    load neuromag.mat;
    own = ft_preprocessing(struct('dataset', '{tmp_path / "neuromag-ave.fif"}'));
    neuromag = ft_appenddata([], own, data);
    r.meg = ft_timelockanalysis(struct('channel', 'MEG'), data).label;
    mags = ft_timelockanalysis(struct('channel', 'MEGMAG'), data);
    r.layout = ft_prepare_layout(struct('outline', 'no', 'mask', 'no'), mags).label;
    near = ft_prepare_neighbours(struct('method', 'triangulation'), mags);
    r.near = {{near(~cellfun('isempty', {{near.neighblabel}})).label}};
    cfg = struct('layout', 'neuromag306all.lay', 'outline', 'no', 'mask', 'no');
    r.n_own_in_template = numel(intersect(ft_prepare_layout(cfg).label, own.label));
    r.ctf = struct('label', {{ctf.label}}, 'trial', {{ctf.trial}});
    r.neuromag = struct('label', {{neuromag.label}}, 'trial', {{neuromag.trial}});
    save('-v7', 'out.mat', 'r');
    """
    run_fieldtrip(script, tmp_path)
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)["r"]
    for name, inst in dict(ctf=raw, neuromag=evoked).items():
        label, trials = list(found[name]["label"]), found[name]["trial"]
        assert sorted(label) == sorted(inst.ch_names)
        rows = [label.index(x) for x in inst.copy().pick("meg").ch_names]
        assert_allclose(trials[-1][rows], trials[0][rows], rtol=1e-5)
    assert len(found["meg"]) == 306
    mags = set(evoked.pick("mag").ch_names)
    assert mags <= set(found["layout"]) and mags <= set(found["near"])
    assert found["n_own_in_template"] == 0  # so no one spelling serves both
