"""The error and the speed of realignment on real arrays, against its peers.

The arrays are FieldTrip's templates ``ctf275.mat``, ``neuromag306.mat`` and
``bti248.mat``, in the folder ``templates`` under ``FTB_PUBLIC_DATA``.
"""

import itertools

import mne
import numpy as np
from scipy.spatial.transform import Rotation

import mne_fieldtrip_bridge as ftb

from .measure import PUBLIC, best_time, report

ORIGIN, N_DRAWS = np.array([0.0, 0.0, 0.04]), 2


def helmet(name: str) -> mne.Info:
    """Return an array without its references, centred on the head."""
    info = ftb.read_info(PUBLIC / f"templates/{name}.mat")
    info = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=False))
    pos = np.array([ch["loc"][:3] for ch in info["chs"]])
    design = np.c_[2 * pos, np.ones(len(pos))]
    centre = np.linalg.lstsq(design, (pos**2).sum(axis=1))[0][:3]
    info["dev_head_t"]["trans"][:3, 3] = ORIGIN - centre
    return info


def moved(info: mne.Info, millimetres: float, rng: np.random.Generator) -> mne.Info:
    """Shift an array at random, and turn it by half a degree for each millimetre."""
    shift, axis = (v / np.linalg.norm(v) for v in rng.normal(size=(2, 3)))
    turn = Rotation.from_rotvec(axis * millimetres / 2, degrees=True).as_matrix()
    move = np.eye(4)
    move[:3, :3], move[:3, 3] = (
        turn,
        ORIGIN - turn @ ORIGIN + shift * millimetres / 1000,
    )
    info = info.copy()
    info["dev_head_t"]["trans"] = move @ info["dev_head_t"]["trans"]
    return info


def field(info: mne.Info, pos: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Return MNE's own forward solution, which integrates over the coils."""
    src = mne.setup_volume_source_space(pos=dict(rr=pos, nn=pos))
    sphere = mne.make_sphere_model(ORIGIN, None)
    return mne.make_forward_solution(info, None, src, sphere)["sol"]["data"] @ moments


def field_mapping(info: mne.Info, template: mne.Info) -> np.ndarray:
    """Map with the engine of ``interpolate_to``, which takes no array of one's own."""
    from mne.forward import _map_meg_or_eeg_channels

    return _map_meg_or_eeg_channels(info, template, "accurate", origin=ORIGIN)


def errors(template: mne.Info, millimetres: float, sphere: dict) -> np.ndarray:
    """Return the mean errors by SNR, for the default, truncation and MNE's mapping."""
    rng, found = np.random.default_rng(int(millimetres)), []
    # Gradiometers count as much as magnetometers, in the noise as in the error.
    kinds = np.array(template.get_channel_types())
    for _ in range(N_DRAWS):
        info = moved(template, millimetres, rng)
        mapping = field_mapping(info, template)
        directions = rng.normal(size=(3, 3))
        directions[:, 2] = np.abs(directions[:, 2])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        pos = ORIGIN + directions * rng.uniform(0.03, 0.06, (3, 1))
        moments = rng.normal(size=(9, 50)) * 1e-8
        signal, truth = field(info, pos, moments), field(template, pos, moments)
        size = np.array([np.sqrt(np.mean(signal[kinds == k] ** 2)) for k in kinds])[
            :, None
        ]
        for snr in (np.inf, 10, 3):
            evoked = mne.EvokedArray(
                signal + size / snr * rng.normal(size=signal.shape), info
            )
            options = dict(inwardshift=0.025, verify=False)
            results = [
                ftb.realign_meg(evoked, template, sphere, **options).data,
                ftb.realign_meg(
                    evoked, template, sphere, pruneratio=1e-3, **options
                ).data,
                mapping @ evoked.data,
            ]
            whole = np.linalg.norm(truth / size)
            found.append([np.linalg.norm((x - truth) / size) / whole for x in results])
    return np.reshape(found, (N_DRAWS, 3, 3)).mean(axis=0)


def main() -> None:
    """Print the errors and the ratios."""
    if not (PUBLIC / "templates").exists():
        print("realignment: skipped, as FTB_PUBLIC_DATA has no templates")
        return
    mne.set_log_level("error")
    sphere = mne.make_sphere_model(ORIGIN, 0.09)
    print(
        "relative error, as default / truncation / MNE, without noise, at SNR 10 and 3"
    )
    table = []
    for name, millimetres in itertools.product(
        ("ctf275", "neuromag306", "bti248"), (5, 10, 20)
    ):
        table.append(errors(helmet(name), millimetres, sphere))
        cells = (" / ".join(f"{x:.3f}" for x in row) for row in table[-1])
        print(f"  {name:<12}{millimetres:>3} mm   " + "   ".join(cells), flush=True)
    default, truncation, mapping = np.moveaxis(table, 2, 0)
    ratio = default / np.minimum(truncation, mapping)
    report(
        "realignment: worst error / the better peer's, of those over 0.01",
        ratio[default > 0.01].max(),
        most=1.1,
    )
    report(
        "realignment: mean error with noise / truncation's",
        (default / truncation)[:, 1:].mean(),
        most=0.5,
    )

    template = helmet("ctf275")
    rng = np.random.default_rng(0)
    evoked = mne.EvokedArray(
        rng.normal(size=(275, 50)) * 1e-13, moved(template, 10, rng)
    )
    ours = best_time(
        lambda: ftb.realign_meg(evoked, template, sphere, inwardshift=0.025)
    )
    theirs = best_time(lambda: evoked.interpolate_to("ctf275", origin=ORIGIN), 1)
    report("realignment: interpolate_to's time / ours", theirs / ours, least=5)
