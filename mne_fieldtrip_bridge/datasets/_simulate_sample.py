"""Simulate the shipped sample: two dipoles in a sphere, seen by MEG and EEG.

``python -m mne_fieldtrip_bridge.datasets._simulate_sample`` writes it anew. Positions
are in CTF coordinates: x to the nose, y to the left ear, z up.
"""

from collections import Counter

import numpy as np

from ..io.writer import write
from ..structures import Elec, Grad, RawData
from .sample import sample_path

_CENTRE_M = np.array([0.0, 0.0, 0.04])
_SCALP_M, _HELMET_M, _BASELINE_M = 0.09, 0.11, 0.05
# Far above the brain's, to stand in for the skull's attenuation.
_CONDUCTIVITY = 0.8
_RATE, _N_MEG, _N_TRIALS = 100.0, 60, 16
# Degrees from the vertex, and from the nose towards the left ear.
_TEN_TWENTY = {
    **dict(Fp1=(90, 18), Fp2=(90, -18), F7=(90, 54), F3=(60, 39), Fz=(45, 0)),
    **dict(F4=(60, -39), F8=(90, -54), T7=(90, 90), C3=(45, 90), Cz=(0, 0)),
    **dict(C4=(45, -90), T8=(90, -90), P7=(90, 126), P3=(60, 141), Pz=(45, 180)),
    **dict(P4=(60, -141), P8=(90, -126), O1=(90, 162), O2=(90, -162)),
}
# By condition: the position from the centre in m, the moment in Am, the peak in s.
_DIPOLES = {
    1: ((0.0, 0.04, 0.045), (50e-9, 0.0, 0.0), 0.10),
    2: ((0.0, -0.04, 0.045), (50e-9, 0.0, 0.0), 0.16),
}


def _directions(polar: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    across = np.sin(polar)
    return np.c_[across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)]


def _grad() -> Grad:
    """Spread radial first-order gradiometers evenly over a helmet."""
    steps = np.arange(_N_MEG)
    ori = _directions(np.arccos(1 - (steps + 0.5) / _N_MEG), steps * 2.399963)
    labels, taken = [], Counter[str]()
    for x, y, z in ori:
        lobe = "C" if z > 0.75 else "T" if abs(y) > 0.7 else "F" if x > 0 else "O"
        area = f"M{'L' if y > 0 else 'R'}{lobe}"
        labels.append(f"{area}{11 + taken[area]}")
        taken[area] += 1
    ori, labels = ori[np.argsort(labels)], sorted(labels)
    lower_m = _CENTRE_M + _HELMET_M * ori
    return Grad(
        label=labels,
        chanpos=100 * lower_m,
        chanori=ori,
        chantype=["meggrad"] * _N_MEG,
        chanunit=["T"] * _N_MEG,
        coilpos=100 * np.r_[lower_m, lower_m + _BASELINE_M * ori],
        coilori=np.r_[ori, -ori],
        tra=np.c_[np.eye(_N_MEG), np.eye(_N_MEG)],
        unit="cm",
        coordsys="ctf",
        type="ctf",
    )


def _elec() -> Elec:
    polar, azimuth = np.radians(list(_TEN_TWENTY.values())).T
    pos = 100 * (_CENTRE_M + _SCALP_M * _directions(polar, azimuth))
    return Elec(
        label=list(_TEN_TWENTY), elecpos=pos, chanpos=pos, unit="cm", coordsys="ctf"
    )


def _topography(grad: Grad, elec: Elec, pos_m: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return a dipole's MEG in T and average-referenced EEG in µV."""
    # A sphere's volume currents add nothing to the radial field.
    d = grad.coilpos / 100 - _CENTRE_M - pos_m
    field = 1e-7 * np.cross(q, d) / np.linalg.norm(d, axis=1, keepdims=True) ** 3
    meg = grad.tra @ (field * grad.coilori).sum(axis=1)

    # The potential on the surface of a homogeneous sphere, in closed form.
    r = elec.elecpos / 100 - _CENTRE_M
    d = r - pos_m
    length = np.linalg.norm(d, axis=1, keepdims=True)
    scale = _SCALP_M * length + (r * d).sum(axis=1, keepdims=True)
    lead = 2 * d / length**3 + (r / _SCALP_M + d / length) / scale
    eeg = 1e6 * lead @ q / (4 * np.pi * _CONDUCTIVITY)
    return np.r_[meg, eeg - eeg.mean()]


def simulate_sample() -> RawData:
    """Return the sample, the same on every call."""
    rng = np.random.default_rng(0)
    grad, elec = _grad(), _elec()
    time = np.arange(-10, 41) / _RATE
    conditions = rng.permutation(np.resize(list(_DIPOLES), _N_TRIALS))
    trials = []
    for condition in conditions:
        pos_m, moment, peak_s = _DIPOLES[condition]
        wave = np.exp(-(((time - peak_s) / 0.03) ** 2))
        wave -= 0.4 * np.exp(-(((time - peak_s - 0.09) / 0.05) ** 2))
        meg_noise = rng.normal(0, 20e-15, (_N_MEG, time.size))
        eeg_noise = rng.normal(0, 0.4, (len(elec.label), time.size))
        noise = np.r_[meg_noise, eeg_noise - eeg_noise.mean(axis=0)]
        pattern = _topography(grad, elec, np.array(pos_m), np.array(moment))
        trials.append((np.outer(pattern, wave) + noise).astype(np.float32))
    begsample = 201.0 + 150 * np.arange(_N_TRIALS)
    return RawData(
        label=[*grad.label, *elec.label],
        trial=trials,
        time=[time] * _N_TRIALS,
        fsample=_RATE,
        sampleinfo=np.c_[begsample, begsample + time.size - 1],
        trialinfo=conditions[:, None].astype(float),
        grad=grad,
        elec=elec,
        cfg={"comment": "Simulated data; no person was recorded."},
    )


if __name__ == "__main__":
    write(sample_path(), simulate_sample(), version="7", overwrite=True)
