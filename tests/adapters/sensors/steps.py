"""Recordings of a field that is known everywhere, and MNE's steps on them."""

import functools
import tempfile

import mne
import numpy as np

import mne_fieldtrip_bridge as ftb
from tests.files import DATA
from tests.physics import caught, dipoles_around, mne_forward

N_SAMPLES = 240
_rng = np.random.default_rng(0)
WAVES, PHASES = _rng.normal(0, 40, (3, N_SAMPLES)), _rng.uniform(0, 7, N_SAMPLES)
DIRECTIONS = _rng.normal(size=(3, N_SAMPLES))
CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 TP9 TP10".split()


def through_tra(array):
    """Return tra times the field: a plane wave of its own in each sample."""
    if isinstance(array, ftb.Grad):
        field = np.sin(array.coilpos @ WAVES + PHASES) * (array.coilori @ DIRECTIONS)
        return array.tra @ field * 1e-13
    potentials = np.sin(array.elecpos @ WAVES + PHASES) * 1e-5
    return (
        potentials - potentials.mean(0) if array.tra is None else array.tra @ potentials
    )


@functools.cache
def _eeg():
    info = mne.create_info([*CAP, "FCz"], 100.0, "eeg").set_montage("easycap-M1")
    pos = np.array([ch["loc"][:3] for ch in info["chs"]])
    info = mne.create_info(CAP, 100.0, "eeg").set_montage("easycap-M1")
    for ch in info["chs"]:
        ch["loc"][3:6] = pos[-1]
    potentials = np.sin(pos @ WAVES + PHASES) * 1e-5
    return mne.io.RawArray(potentials[:-1] - potentials[-1], info)


@functools.cache
def _meg():
    grad = ftb.load(DATA / "leadfield/axial_plain.mat", "data").grad
    balance, rng = dict(current="none"), np.random.default_rng(0)
    for name in ("G1BR", "G3BR"):
        tra = np.eye(108)
        tra[:100, 100:] = rng.normal(0, 0.1, (100, 8))
        balance[name] = dict(labelold=grad.label, labelnew=grad.label, tra=tra)
    info = ftb.to_mne(grad.replace(balance=balance), verbose="error")
    raw = mne.io.RawArray(through_tra(ftb.to_fieldtrip(info)), info)
    return raw.pick([*range(0, 100, 4), *range(100, 108)])


def recording(system, kind="raw"):
    """Return EEG against FCz, or axial MEG with two grades of compensation."""
    return as_kind(dict(eeg=_eeg, meg=_meg)[system]().copy(), kind)


def as_kind(raw, kind):
    if kind == "epochs":
        return mne.EpochsArray(
            np.array(np.hsplit(raw.get_data(), 4)), raw.info, proj=False
        )
    return mne.EvokedArray(raw.get_data(), raw.info) if kind == "evoked" else raw


def samples_of(inst):
    samples = inst.get_data(picks=np.arange(len(inst.ch_names)))
    return np.hstack(samples) if samples.ndim == 3 else samples


def in_a_file(inst, **options):
    with tempfile.TemporaryDirectory() as folder:
        ftb.write(f"{folder}/data.mat", inst, labels="mne", **options)
        return ftb.load(f"{folder}/data.mat")


def written(inst, convert=in_a_file, **options):
    """Return tra's largest relative error on a good channel, and the warnings."""
    data, said = caught(convert, inst, **options)
    array = data.grad or data.elec
    samples = np.hstack(data.trial) if isinstance(data, ftb.RawData) else data.avg
    samples = samples[[data.label.index(label) for label in array.label]]
    # ICA adds a constant to each channel, which is no part of a lead field.
    off = np.diff(through_tra(array) - samples)[
        ~np.isin(array.label, inst.info["bads"])
    ]
    return np.linalg.norm(off, axis=1).max() / np.linalg.norm(
        samples, axis=1
    ).mean(), said


def some(inst, rng, n):
    """Return some good channels that are neither references nor bipolar."""
    picks = mne.pick_types(inst.info, meg=True, eeg=True, ref_meg=False)
    names = [inst.ch_names[k] for k in picks if inst.info["chs"][k]["coil_type"] != 5]
    return rng.choice(names, n, replace=False).tolist()


def project(inst, rng, n=2):
    """Remove random topographies, which lie in the span of the samples as real ones do."""
    picks = mne.pick_types(inst.info, meg=True, eeg=True, ref_meg=False)
    names = [inst.ch_names[k] for k in picks]
    for vector in rng.normal(size=(n, N_SAMPLES)) @ samples_of(inst)[picks].T:
        data = dict(nrow=1, ncol=len(names), row_names=None, col_names=names)
        data["data"] = vector[None] / np.linalg.norm(vector)
        inst.add_proj(mne.Projection(data=data, desc=f"SSP {rng.integers(10**6)}"))
    return inst.apply_proj()


def mark(inst, rng):
    inst.info["bads"] += some(inst, rng, rng.integers(1, 3))
    return inst


def bipolar(inst, rng, drop_refs):
    anode, cathode = some(inst, rng, 2)
    name = f"{anode}-{cathode}"
    if name in inst.ch_names:
        return inst
    return mne.set_bipolar_reference(inst, anode, cathode, drop_refs=drop_refs)


def rest(inst, rng):
    origin = np.array([0, 0, 0.04])
    info = mne.create_info(inst.ch_names, 100.0, "eeg")
    for new, old in zip(info["chs"], inst.info["chs"]):
        new["loc"][:6] = *old["loc"][:3], 0, 0, 0
    forward = mne_forward(info, dipoles_around(origin, n=40), origin, 0.09)
    return inst.set_eeg_reference("REST", forward=forward)


def clean(inst):
    """Reject a component; return the data and the ICA."""
    picks = mne.pick_types(inst.info, meg=True, eeg=True, ref_meg=False)
    ica = mne.preprocessing.ICA(4, method="infomax", max_iter=2, random_state=0)
    ica.fit(mne.io.RawArray(samples_of(inst), inst.info), picks, verbose="error")
    ica.exclude = [0]
    return ica.apply(inst, verbose="error"), ica


def compensate(inst, rng):
    """Change the grade, which MNE can do only for a Raw."""
    grade = int(rng.choice([g for g in (0, 1, 3) if g != inst.compensation_grade]))
    raw = mne.io.RawArray(samples_of(inst), inst.info).apply_gradient_compensation(
        grade
    )
    return as_kind(raw, type(inst).__name__.lower().removesuffix("array"))


def repair(inst, rng):
    """Interpolate the channels that are bad already."""
    origin = "auto" if "eeg" in inst else (0, 0, 0.04)
    return inst.interpolate_bads(origin=origin, mode="fast")


def average_projector(inst, rng):
    return inst.set_eeg_reference(projection=True).apply_proj()


STEPS = dict(
    mark=mark,
    pick=lambda inst, rng: inst.drop_channels(some(inst, rng, rng.integers(1, 3))),
    drop_bads=lambda inst, rng: inst.drop_channels(inst.info["bads"]),
    reorder=lambda inst, rng: inst.reorder_channels(
        rng.permutation(inst.ch_names).tolist()
    ),
    project=lambda inst, rng: project(inst, rng, rng.integers(1, 4)),
    interpolate=lambda inst, rng: repair(mark(inst, rng), rng),
    repair=repair,
    ica=lambda inst, rng: clean(inst)[0],
    average=lambda inst, rng: inst.set_eeg_reference(),
    average_projector=average_projector,
    one=lambda inst, rng: inst.set_eeg_reference(some(inst, rng, 1)),
    subset=lambda inst, rng: inst.set_eeg_reference(
        some(inst, rng, rng.integers(2, 7))
    ),
    rest=rest,
    bipolar=functools.partial(bipolar, drop_refs=False),
    bipolar_alone=functools.partial(bipolar, drop_refs=True),
    compensate=compensate,
    drop_references=lambda inst, rng: inst.pick(["mag"], exclude=[]).drop_channels(
        [x for x, k in zip(inst.ch_names, inst.get_channel_types()) if k == "ref_meg"]
    ),
)


def with_ica(system, chain, kind="raw", seed=0):
    """Return a recording after a chain of steps, and its last ICA or None."""
    inst, rng, ica = recording(system, kind), np.random.default_rng(seed), None
    with mne.use_log_level("error"):
        for step in chain:
            inst, ica = clean(inst) if step == "ica" else (STEPS[step](inst, rng), ica)
    return inst, ica


def after(system, chain, kind="raw", seed=0):
    """Return a recording after a chain of steps."""
    return with_ica(system, chain, kind, seed)[0]
