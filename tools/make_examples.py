"""Make the simulated files in mne_fieldtrip_bridge/datasets/simulated.

MNE simulates the recordings, and FieldTrip analyses them in make_examples.m. You need
the ``test`` extra, and Octave with its packages signal, statistics and image. From the
top of the repository::

    FIELDTRIP=/path/to/fieldtrip python -m tools.make_examples [FOLDER]

The cluster test calls ``spm_bwlabel``, which FieldTrip does not ship compiled for Octave.
FOLDER goes first on Octave's path: put a compiled one there, or a function of that name
that calls ``bwlabeln``. doc/datasets.rst describes the files; keep it in step.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np
import pybv
from mne.transforms import apply_trans, translation
from scipy.io import savemat
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import ConvexHull, Delaunay

from tests.octave import run_fieldtrip

OUT = Path(__file__).parents[1] / "mne_fieldtrip_bridge" / "datasets" / "simulated"
FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
SFREQ = 100.0
CAP = (
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 "
    "P7 P3 Pz P4 P8 PO9 O1 Oz O2 PO10"
).split()
# Position in MNI millimetres, and direction.
SOURCES = {
    "left": ((-50, -22, 8), (0, -0.4, -1)),
    "right": ((50, -22, 8), (0, -0.4, -1)),
    "parietal": ((0, -50, 40), (0, -0.4, 1)),
    "left alpha": ((-16, -82, 14), (-0.3, -0.8, 0.7)),
    "right alpha": ((16, -82, 14), (0.3, -0.8, 0.7)),
}
N_BACKGROUND = 300

HEAD_TO_MRI = mne.read_trans(FSAVERAGE / "fsaverage-trans.fif")
MRI_TO_HEAD = np.linalg.inv(HEAD_TO_MRI["trans"])
_POINTS = mne.io.read_fiducials(FSAVERAGE / "fsaverage-fiducials.fif", verbose=False)[0]
LPA, NASION, RPA = apply_trans(MRI_TO_HEAD, [point["r"] for point in _POINTS])


def head_to_ctf() -> np.ndarray:
    """Return the transform to CTF's frame: from between the ears, x to the nasion."""
    origin = (LPA + RPA) / 2
    x = (NASION - origin) / np.linalg.norm(NASION - origin)
    axes = np.array([x, np.cross([0, 0, 1], x), [0, 0, 1]])
    transform = np.eye(4)
    transform[:3] = np.c_[axes, -axes @ origin]
    return transform


HEAD_TO_CTF = head_to_ctf()
MRI_TO_CTF = HEAD_TO_CTF @ MRI_TO_HEAD


def column(texts: list[str]) -> np.ndarray:
    """Return what MATLAB loads as a column of cells."""
    return np.array(texts, object)[:, None]


def fiducials(scale: float) -> dict:
    """Return FieldTrip's ``fid``, in metres times the scale."""
    pos = apply_trans(HEAD_TO_CTF, [NASION, LPA, RPA]) * scale
    return dict(pos=pos, label=column(["nas", "lpa", "rpa"]))


def inner_skull() -> dict:
    """Return fsaverage's inner skull with 642 vertices, as a surface of a BEM."""
    (fine,) = mne.read_bem_surfaces(FSAVERAGE / "fsaverage-inner_skull-bem.fif")
    rr = fine["rr"][:642]  # A subdivided icosahedron lists its coarse vertices first.
    rays = rr - rr.mean(0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    tris = ConvexHull(rays).simplices
    inward = np.linalg.det(rays[tris]) < 0
    tris[inward] = tris[inward, ::-1]
    surface = dict(rr=rr, tris=tris, np=len(rr), ntri=len(tris), sigma=0.3)
    surface |= dict(id=fine["id"], coord_frame=fine["coord_frame"])
    return mne.surface.complete_surface_info(surface)


def is_inside(skull: dict, pos_m: np.ndarray, shrink: float) -> np.ndarray:
    """Tell which MNI positions lie in the skull, once that is shrunk by a factor."""
    centre = skull["rr"].mean(0)
    return Delaunay((skull["rr"] - centre) * shrink).find_simplex(pos_m - centre) >= 0


def lead_field(
    info: mne.Info, model: dict, pos: np.ndarray, ori: np.ndarray
) -> np.ndarray:
    """Return the field of each dipole, given in the head frame, per A·m."""
    trans = mne.Transform("head", "mri") if model["is_sphere"] else HEAD_TO_MRI
    pos, ori = apply_trans(trans, pos), apply_trans(trans, ori, move=False)
    src = mne.setup_volume_source_space(pos=dict(rr=pos, nn=ori))
    fwd = mne.make_forward_solution(info, trans, src, model)
    assert fwd["nsource"] == len(pos)
    gain = fwd["sol"]["data"].reshape(info["nchan"], -1, 3)
    return np.einsum("csk,sk->cs", gain, fwd["src"][0]["nn"])


def bump(times: np.ndarray, peak: float, width: float) -> np.ndarray:
    """Return a Gaussian of height 1."""
    return np.exp(-0.5 * ((times - peak) / width) ** 2)


def noise(rng: np.random.Generator, n_rows: int, amplitudes: np.ndarray) -> np.ndarray:
    """Return noise of unit variance with the given amplitude spectrum."""
    white = rng.standard_normal((n_rows, 2 * len(amplitudes) - 2))
    shaped = np.fft.irfft(np.fft.rfft(white) * amplitudes)
    return shaped / shaped.std(1, keepdims=True)


def activity(
    rng: np.random.Generator, onsets: np.ndarray, active: list[list[str]]
) -> np.ndarray:
    """Return the moments, in A·m, of SOURCES and then of the background."""
    times = np.arange((onsets[-1] + 200) // 100 * 100) / SFREQ
    freqs = np.fft.rfftfreq(len(times), 1 / SFREQ)
    moments = {name: np.zeros_like(times) for name in SOURCES}
    alpha = 30 * noise(rng, 2, bump(freqs, 10, 0.8))
    for onset, names in zip(onsets, active):
        t = times - onset / SFREQ
        alpha *= 1 - 0.75 * bump(t, 0.4, 0.17)
        tone = 60 * bump(t, 0.1, 0.018) - 15 * bump(t, 0.05, 0.012)
        tone -= 28 * bump(t, 0.19, 0.03)
        for name in names:
            wave = 80 * bump(t, 0.35, 0.06) if name == "parietal" else tone
            moments[name] += wave * rng.normal(1, 0.15)
    moments["left alpha"], moments["right alpha"] = alpha
    background = 2.5 * noise(rng, N_BACKGROUND, np.maximum(freqs, 0.5) ** -0.5)
    return 1e-9 * np.vstack([*moments.values(), background])


def dipoles(rng: np.random.Generator, skull: dict) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and directions of all dipoles, in the head frame."""
    cloud = rng.uniform(-0.11, 0.11, (20000, 3))
    cloud = cloud[is_inside(skull, cloud, 0.8) & (cloud[:, 2] > -0.015)][:N_BACKGROUND]
    pos, ori = np.array(list(SOURCES.values())).swapaxes(0, 1)
    pos, ori = np.r_[pos / 1000, cloud], np.r_[ori, rng.standard_normal(cloud.shape)]
    ori /= np.linalg.norm(ori, axis=1, keepdims=True)
    return apply_trans(MRI_TO_HEAD, pos), apply_trans(MRI_TO_HEAD, ori, move=False)


def continuous(
    values: np.ndarray, names: list[str], onsets: np.ndarray, codes: np.ndarray
) -> dict:
    """Return a FieldTrip recording, and its events as rows of sample and code."""
    trial, time = np.empty((2, 1), object)
    trial[0], time[0] = values, np.arange(values.shape[1]) / SFREQ
    data = dict(label=column(names), trial=trial, time=time, fsample=SFREQ)
    data["sampleinfo"] = [1.0, values.shape[1]]
    return dict(data=data, events=np.c_[onsets + 1.0, codes])


def schedule(rng: np.random.Generator, n_trials: int) -> np.ndarray:
    """Return the samples of tones that are about 1.6 s apart."""
    return 150 + 160 * np.arange(n_trials) + rng.integers(-15, 16, n_trials)


def meg(
    rng: np.random.Generator, bem: dict, sources: tuple, codes: np.ndarray, at_m: tuple
) -> dict:
    """Return a CTF recording, with the device's origin at a place in the head frame."""
    info = mne.channels.read_meg_canonical_info("ctf151")
    info["dev_head_t"] = mne.Transform("meg", "head", translation(*at_m))
    onsets = schedule(rng, len(codes))
    moments = activity(rng, onsets, [["left" if c == 1 else "right"] for c in codes])
    values = lead_field(info, bem, *sources) @ moments
    values += 30e-15 * rng.standard_normal(values.shape)
    names = [name.split("-")[0] for name in info.ch_names]
    loc = np.array([ch["loc"] for ch in info["chs"]])
    pos = 100 * apply_trans(HEAD_TO_CTF, loc[:, :3] + at_m)
    ori = apply_trans(HEAD_TO_CTF, loc[:, 9:], move=False)
    ori /= np.linalg.norm(ori, axis=1, keepdims=True)
    recording = continuous(values, names, onsets, codes)
    recording["data"]["grad"] = dict(
        label=column(names),
        chanpos=pos,
        chanori=ori,
        chantype=column(["meggrad"] * len(names)),
        chanunit=column(["T"] * len(names)),
        coilpos=np.r_[pos, pos + 5 * ori],
        coilori=np.r_[ori, -ori],
        tra=np.tile(np.eye(len(names)), 2),
        type="ctf151",
        unit="cm",
        coordsys="ctf",
        fid=fiducials(100),
    )
    return recording


def eeg(rng: np.random.Generator, sources: tuple, n_trials: int) -> dict:
    """Return EEG in µV against FCz, with blinks. Code 2 is a target tone."""
    info = mne.create_info([*CAP, "FCz"], SFREQ, "eeg").set_montage("fsaverage_1005")
    pos = np.array([ch["loc"][:3] for ch in info["chs"]])
    onsets, codes = (
        schedule(rng, n_trials),
        rng.permutation(np.arange(n_trials) % 2 + 1),
    )
    active = [["left", "right"] + ["parietal"] * int(code == 2) for code in codes]
    sphere = mne.make_sphere_model("auto", "auto", info)
    # The sphere's brain leaves out a few of the background's dipoles.
    inside = np.linalg.norm(sources[0] - sphere["r0"], axis=1) < 0.85 * sphere.radius
    assert inside[: len(SOURCES)].all()
    gain = lead_field(info, sphere, sources[0][inside], sources[1][inside])
    values = 1e6 * gain @ activity(rng, onsets, active)[inside]
    times = np.arange(values.shape[1]) / SFREQ
    blinks = sum(
        bump(times, at + rng.uniform(-1, 1), 0.06) for at in np.arange(2, times[-1], 4)
    )
    to_eyes = np.linalg.norm(
        pos[:, None] - NASION - [[-0.03, 0, 0], [0.03, 0, 0]], axis=2
    )
    spread = (to_eyes**-2).sum(1)
    values += np.outer(140 * spread / spread.max(), blinks)
    values += gaussian_filter1d(rng.standard_normal(values.shape), 0.5)
    recording = continuous(values[:-1] - values[-1], CAP, onsets, codes)
    pos = 1000 * apply_trans(HEAD_TO_CTF, pos[:-1])
    recording["data"]["elec"] = dict(
        label=column(CAP),
        elecpos=pos,
        chanpos=pos,
        unit="mm",
        coordsys="ctf",
        fid=fiducials(1000),
    )
    return recording


def write_brainvision(rng: np.random.Generator, recording: dict) -> None:
    """Write EEG with a marker for each tone, and a response to each target."""
    events = []
    for sample, code in recording["events"].astype(int).tolist():
        events.append(dict(onset=sample - 1, description=code, type="Stimulus"))
        if code == 2:
            onset = sample + int(rng.integers(38, 62))
            events.append(dict(onset=onset, description=1, type="Response"))
    pybv.write_brainvision(
        data=recording["data"]["trial"][0] * 1e-6,
        sfreq=SFREQ,
        ch_names=CAP,
        fname_base="recording",
        folder_out=OUT,
        events=events,
        fmt="binary_int16",
        overwrite=True,
    )


def lattice(*axes: np.ndarray) -> np.ndarray:
    """Return the points of a grid in MATLAB's order."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3, order="F")


def grid(skull: dict, step_cm: float) -> dict:
    """Return a source model along CTF's axes."""
    limits = (-8, 11), (-7.5, 8), (-2, 14)
    axes = [step_cm * np.arange(a // step_cm, b // step_cm + 1) for a, b in limits]
    pos = lattice(*axes)
    inside = is_inside(skull, apply_trans(np.linalg.inv(MRI_TO_CTF), pos / 100), 0.92)
    dim = [float(len(axis)) for axis in axes]
    return dict(pos=pos, dim=dim, inside=inside[:, None], unit="cm", coordsys="ctf")


def atlas(skull: dict) -> dict:
    """Return eight regions, cut by planes from the inside of the skull."""
    axes = np.arange(-78, 79, 4), np.arange(-114, 83, 4), np.arange(-70, 91, 4)
    pos = lattice(*axes)
    x, y, z = pos.T
    lobes = ["frontal", "parietal", "temporal", "occipital"]
    temporal = (abs(x) > 28) & (z < 24) & (y < 10)
    lobe = np.select([(y < -68) & (z < 40), temporal, y > -20], [4, 3, 1], 2)
    inside = is_inside(skull, pos / 1000, 0.95) & (z > -32)
    tissue = (inside * (lobe + 4 * (x > 0))).astype(float)
    dim = [len(axis) for axis in axes]
    transform = np.diag([4.0, 4, 4, 1])
    transform[:3, 3] = pos[0] - 4
    return dict(
        dim=np.array(dim, float),
        transform=transform,
        unit="mm",
        coordsys="mni",
        tissue=tissue.reshape(dim, order="F"),
        tissuelabel=column(
            [f"{s} {name}" for s in ("left", "right") for name in lobes]
        ),
    )


def simulate(folder: Path) -> None:
    """Write input.mat for FieldTrip, and the BrainVision recording."""
    rng = np.random.default_rng(0)
    skull = inner_skull()
    bem, sources = mne.make_bem_solution([skull]), dipoles(rng, skull)
    codes = np.insert(rng.permutation(np.arange(30) % 2 + 1), 6, 1)
    session = meg(rng, bem, sources, codes, (0, 0.01, 0.055))
    # A sensor jumps in the seventh trial, which is then rejected.
    jump = int(session["events"][6, 0])
    session["data"]["trial"][0][40, jump : jump + 20] += 2e-11
    mni_to_ctf_mm = MRI_TO_CTF.copy()
    mni_to_ctf_mm[:3, 3] *= 1000
    variables = dict(
        meg=session,
        run1=meg(rng, bem, sources, np.ones(100), (0, 0.01, 0.055)),
        run2=meg(rng, bem, sources, np.ones(100), (0.004, 0.004, 0.062)),
        eeg=eeg(rng, sources, 40),
        skull=dict(
            pos=100 * apply_trans(MRI_TO_CTF, skull["rr"]),
            tri=skull["tris"] + 1.0,
            unit="cm",
            coordsys="ctf",
        ),
        fine=grid(skull, 1.0),
        coarse=grid(skull, 2.5),
        atlas=atlas(skull),
        mni_to_ctf=mni_to_ctf_mm,
    )
    savemat(folder / "input.mat", variables)
    write_brainvision(rng, eeg(rng, sources, 24))


def main() -> None:
    """Simulate, run FieldTrip, and copy its files into the package."""
    mne.set_log_level("warning")
    script = Path(__file__).with_suffix(".m").read_text(encoding="utf-8")
    first = "".join(f"addpath('{Path(path).resolve()}');\n" for path in sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        simulate(Path(folder))
        run_fieldtrip(f"ft_hastoolbox('spm12', 1);\n{first}{script}", folder, 1800)
        Path(folder, "input.mat").unlink()
        for path in Path(folder).glob("*.mat"):
            shutil.copyfile(path, OUT / path.name)


if __name__ == "__main__":
    main()
