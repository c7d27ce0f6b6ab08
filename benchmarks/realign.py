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
    centre = np.linalg.lstsq(design, (pos**2).sum(axis=1), rcond=None)[0][:3]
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
        pos = dipoles(3, rng)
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


def dipoles(n: int, rng: np.random.Generator) -> np.ndarray:
    """Return positions in the upper half of the head, 3 to 6 cm from its centre."""
    directions = rng.normal(size=(n, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return ORIGIN + directions * rng.uniform(0.03, 0.06, (n, 1))


def evoked_errors(
    template: mne.Info, millimetres: float, noise_rms: float, sphere: dict
) -> list[float]:
    """Return the errors of the average of 100 trials, whose noise is half white.

    With noise that cancels: the default on epochs, and on a Raw that is cut afterwards.
    With ordinary noise: the same two, truncation, and no realignment.
    """
    rng = np.random.default_rng([int(millimetres), int(noise_rms)])
    info = moved(template, millimetres, rng)
    level = np.where(np.array(info.get_channel_types()) == "grad", 25, 1)[:, None]
    pos, moments = dipoles(3, rng), rng.normal(size=(9, 50)) * 1e-8
    signal, truth = field(info, pos, moments), field(template, pos, moments)
    brain = field(info, dipoles(150, rng), rng.normal(size=(100, 450, 50))) / level
    noise = (brain / brain.std() + rng.normal(size=brain.shape)) / np.sqrt(2)
    noise *= level * noise_rms * np.sqrt(np.mean((signal / level) ** 2))

    def realigned(
        inst: mne.EpochsArray | mne.io.RawArray, **options: float
    ) -> np.ndarray:
        options.update(inwardshift=0.025, verify=False)
        return ftb.realign_meg(inst, template, sphere, **options).get_data()

    averages = []
    for trials in (signal + np.concatenate([noise[:50], -noise[:50]]), signal + noise):
        epochs = mne.EpochsArray(trials, info)
        continuous = realigned(mne.io.RawArray(np.hstack(trials), info))
        averages.append(realigned(epochs).mean(axis=0))
        averages.append(continuous.reshape(len(truth), 100, -1).mean(axis=1))
    averages += [realigned(epochs, pruneratio=1e-3).mean(axis=0), trials.mean(axis=0)]
    whole = np.linalg.norm(truth / level)
    return [np.linalg.norm((x - truth) / level) / whole for x in averages]


def evoked_field(sphere: dict) -> None:
    """Print how well the average of noisy trials survives their realignment."""
    print("error of the average. Noise that cancels: epochs, Raw.")
    print("Ordinary noise: epochs, Raw, truncation, no realignment.")
    cases = list(itertools.product(("ctf275", "neuromag306"), (0, 5, 15), (3, 10)))
    rows = []
    for name, millimetres, noise_rms in cases:
        rows.append(evoked_errors(helmet(name), millimetres, noise_rms, sphere))
        cells = "  ".join(f"{x:.3f}" for x in rows[-1])
        print(
            f"  {name:<12}{millimetres:>3} mm, noise {noise_rms:>2}  {cells}",
            flush=True,
        )
    table, is_moved = np.array(rows), np.array([case[1] > 0 for case in cases])
    for k, kind in enumerate(("epochs", "Raw")):
        what = f"realignment of {kind}: average's"
        report(f"{what} bias, no move", table[~is_moved, k].max(), most=0.05)
        report(f"{what} bias, moved", table[is_moved, k].max(), most=0.1)
        ratio = table[:, 2 + k] / table[:, 4:].min(axis=1)
        report(f"{what} error / the better peer's", ratio.max(), most=1.1)


def main() -> None:
    """Print the errors and the ratios."""
    if not (PUBLIC / "templates").exists():
        print("realignment: skipped, as FTB_PUBLIC_DATA has no templates")
        return
    mne.set_log_level("error")
    sphere = mne.make_sphere_model(ORIGIN, 0.09)
    evoked_field(sphere)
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
