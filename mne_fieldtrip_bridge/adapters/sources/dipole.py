"""FieldTrip's dipole fits and `mne.Dipole`."""

from typing import Any

import mne
import numpy as np

from ...matfile import Struct, StructArray
from ...runtime.record import lose, note
from ...structures import Source, coerce
from ...structures.labels import name_some
from ..evidence import Hints
from ..evidence.history import links, read_history
from .moments import NoMomentError, moment_factor
from .mri_frame import own_frame
from .source_space import UP


def to_dipole(
    source: Source, hints: Hints, si: bool = False
) -> mne.Dipole | list[mne.Dipole]:
    """Convert a fit; that of several dipoles gives a list, all with the model's ``gof``.

    Frequencies or the numbers of components take the place of missing times. Amplitudes
    that cannot be put in A m stay as they are, with a warning or, if ``si``, an error.
    """
    fits = coerce.cell(source["dip"])
    if not fits or not all(isinstance(fit, dict) for fit in fits):
        raise ValueError("source.dip is not the struct that ft_dipolefitting gives.")
    columns = [_columns(fit) for fit in fits]
    if source.get("Vdata") is not None and all(map(_is_starting_point, fits)):
        raise ValueError(
            "ft_dipolefitting failed: source.dip holds only the position it started from, "
            "with a moment of zero. Run it again, and see its warnings for the cause."
        )
    if len(fits) == 1 and "fourier" in fits[0] and columns[0] is not None:
        columns = [_oscillation(source, *columns[0])]
    times = _times(source, sum(1 if c is None else len(c[0]) for c in columns))
    done = [c for c in columns if c is not None]
    if len({c[0].shape[1] for c in done}) != 1:
        raise ValueError(
            "source.dip needs pos and mom, for the same number of dipoles throughout. Run "
            "ft_dipolefitting again."
        )
    pos, mom, residual = (np.concatenate(parts) for parts in zip(*done))
    if len(done) < len(fits):
        is_done = np.array([c is not None for c in columns])
        failed = name_some([str(k + 1) for k in np.flatnonzero(~is_done)])
        lose("time", f"The fits {failed} of source.dip failed, and are left out.")
        times = times[is_done]

    points = np.unique(pos.reshape(-1, 3), axis=0)
    stated = {k: source.get(k) or fits[0].get(k) or None for k in ("unit", "coordsys")}
    frame, in_mri = own_frame(source.replace(pos=points, inside=None, **stated), hints)
    if in_mri:
        note(
            "positions",
            "stated",
            f"The dipoles stay in the coordinates of the MRI ({frame.coordsys}). Give MNE "
            "mne.Transform('head', 'mri') as their trans.",
        )
    mom = _real(mom)
    length = np.linalg.norm(mom, axis=2)
    ori = np.where(length[..., None] > 0, mom, UP)
    ori /= np.linalg.norm(ori, axis=2, keepdims=True)
    amplitude = length * _factor(source, hints, frame.metres, length, si)
    dipoles = [
        mne.Dipole(
            times.copy(),
            frame.points(pos[:, k]),
            amplitude[:, k],
            frame.directions(ori[:, k]),
            100 * (1 - residual),
        )
        for k in range(pos.shape[1])
    ]
    return dipoles if len(dipoles) > 1 else dipoles[0]


def _is_starting_point(fit: dict[str, Any]) -> bool:
    """Tell whether FieldTrip gave back its first guess, as it does if the search fails."""
    mom = np.asarray(fit.get("mom", ()))
    return bool(mom.size and not mom.any() and not np.size(fit.get("rv", ())))


def _columns(fit: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return positions and moments as (time, dipole, 3), and the residual variance."""
    pos, mom = (np.asarray(fit.get(name, ())) for name in ("pos", "mom"))
    if not (pos.size and mom.size and np.isfinite(pos).all()):
        return None
    if pos.size % 3 or mom.size % pos.size or len(mom) not in (3, pos.size):
        raise ValueError(
            f"source.dip.mom has the size {mom.shape} and pos {pos.shape}, but each dipole "
            "needs three rows of mom and one of pos."
        )
    pos = pos.reshape(-1, 3).astype(float)
    mom = mom.reshape(pos.size, -1, order="F").T.reshape(-1, *pos.shape)
    if len(mom) == 1 and np.size(fit.get("ampl", ())):
        # With a fixed orientation, mom is the direction and ampl the time course.
        mom = mom * np.reshape(fit["ampl"], (len(pos), -1)).T[..., None]
    residual = np.ravel(fit.get("rv", ())).real.astype(float)
    if residual.size not in (1, len(mom)):
        residual = np.array(np.nan)
    return np.broadcast_to(pos, mom.shape), mom, np.broadcast_to(residual, len(mom))


def _oscillation(
    source: Source, pos: np.ndarray, mom: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum up the fit of a frequency, which has two real columns for each taper."""
    outputs = {link.text("output") for link in links(read_history(source.cfg))}
    is_of_csd = "powandcsd" in outputs
    note(
        "field",
        "guessed" if is_of_csd else "derived",
        "The dipole's amplitude is the root of its mean power over the tapers."
        + " The fit was of a cross-spectrum, so the number of tapers may be wrong; compare "
        "with source.dip.pow." * is_of_csd,
        warns=is_of_csd,
    )
    spread = np.einsum("tdi,tdj->dij", mom, mom) / (len(mom) / 2)
    powers, axes = np.linalg.eigh(np.nan_to_num(spread))
    main = axes[..., -1] * np.sqrt(powers.sum(axis=1, keepdims=True))
    weights = np.ones(len(mom))
    if np.shape(source.get("Vdata"))[1:] == weights.shape:
        weights = (np.abs(source["Vdata"]) ** 2).sum(axis=0)
    return pos[:1], main[None], np.average(residual, weights=weights, keepdims=True)


def _times(source: Source, n_columns: int) -> np.ndarray:
    for name in ("component", "time", "freq"):
        values = np.ravel(source.get(name, ()))
        if values.size == n_columns and values.dtype.kind in "fiu":
            if name != "time":
                note("time", "stated", f"The dipole's times are source.{name}.")
            return values.astype(float)
    if np.size(source.get("freq", ())) == 1:
        return np.full(n_columns, float(source.freq[0]))
    if source.time is not None:
        raise ValueError(
            f"source.dip has {n_columns} moments but source.time has {source.time.size} "
            "entries. Select the same times in both."
        )
    note(
        "time",
        "guessed",
        "The fit has no times, so the Dipole's times only number its moments from 0.",
    )
    return np.arange(float(n_columns))


def _real(mom: np.ndarray) -> np.ndarray:
    """Return complex moments at the phase where they are longest."""
    if not np.iscomplexobj(mom):
        return mom.astype(float)
    note(
        "field",
        "lost",
        "The moments are complex, and MNE's are real, so each is taken at the phase "
        "where it is longest.",
    )
    return (mom * np.exp(-0.5j * np.angle((mom**2).sum(axis=2, keepdims=True)))).real


def _factor(
    source: Source, hints: Hints, metres: float, sizes: np.ndarray, si: bool
) -> float:
    if isinstance(hints.units, str) and hints.units == "none" and not si:
        return 1.0
    try:
        if "component" in source:
            raise NoMomentError(
                "a component's topography has no size without its time course"
            )
        return moment_factor(source, "mom", hints, metres, sizes.ravel())
    except NoMomentError as error:
        text = f"The dipole's amplitudes cannot be put in A m, because {error}."
        if si:
            raise ValueError(f"{text} Leave out si=True.") from None
        lose(
            "unit",
            f"{text} They stay as they are. Pass units='none' to accept that without a "
            "warning.",
        )
        return 1.0


def from_dipole(dipole: mne.Dipole | mne.DipoleFixed) -> Source:
    """Return ``source.dip``: one struct if the dipole stays, else one for each time."""
    times = np.array(dipole.times, float)
    if isinstance(dipole, mne.DipoleFixed):
        loc = dipole.info["chs"][0]["loc"]
        pos, mom = np.tile(loc[:3], (times.size, 1)), np.outer(dipole.data[0], loc[3:6])
        gof = dipole.data[1] if len(dipole.data) > 1 else np.full(times.size, np.nan)
    else:
        pos, gof = np.array(dipole.pos, float), dipole.gof
        mom = dipole.ori * dipole.amplitude[:, None]
    residual = 1 - np.asarray(gof, float) / 100
    dip: Struct | StructArray
    if (pos == pos[0]).all():
        dip = Struct(pos=pos[:1], mom=mom.T.astype(float), rv=residual, unit="m")
    else:
        dip = StructArray(
            Struct(pos=p[None], mom=m[:, None].astype(float), rv=float(rv), unit="m")
            for p, m, rv in zip(pos, mom, residual)
        )
    return Source(time=times, unit="m", coordsys="neuromag", extra=dict(dip=dip))
