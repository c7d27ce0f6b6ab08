"""The contrast of two conditions' source power, with MNE's DICS filters."""

import warnings

import mne
import numpy as np
from mne.time_frequency import CrossSpectralDensity

from ..adapters.evidence import Hints
from ..adapters.sources import from_source_spaces, inside_of, to_forward
from ..frequency import convert_cmbrepresentation
from ..geometry.coordsys import axes_to_ras
from ..geometry.transforms import move_points
from ..runtime.messages import Verbose
from ..runtime.options import flag, real_numbers, whole
from ..structures import Freq, Source
from ..structures.labels import match_labels, name_some


def _nearest(bands: np.ndarray, frequency: float, name: str) -> int:
    """Return the bin or band that has a frequency, give or take the bins' rounding."""
    wanted = real_numbers(frequency, "frequency").ravel()
    if wanted.size != 1 or not np.isfinite(wanted[0]):
        raise ValueError(f"frequency is {frequency!r}; give one number, in Hz.")
    centres = bands.mean(axis=1)
    off = np.abs(wanted - np.clip(wanted, *bands.T))
    index = int(np.lexsort([np.abs(centres - wanted), off])[0])
    spacing = np.diff(np.sort(centres)).min() if len(bands) > 1 else 0.0
    if off[index] > max(0.05 * wanted[0], min(spacing / 2, 1.0)):
        raise ValueError(
            f"{name} has no frequency of {wanted[0]:g} Hz; its nearest is "
            f"{centres[index]:g} Hz. Pass that, or compute the cross-spectra again."
        )
    return index


def _cross_spectrum(
    csd: Freq | CrossSpectralDensity, frequency: float | None, name: str
) -> tuple[np.ndarray, list[str], float]:
    """Return the matrix at one frequency, its channels and that frequency."""
    if isinstance(csd, Freq):
        full = convert_cmbrepresentation(csd, "fullfast")
        if full.crsspctrm is None or (full.time is not None and full.time.size > 1):
            raise ValueError(
                f"{name} must be a cross-spectrum without time. Compute it with "
                "freq_analysis and method='mtmfft'."
            )
        matrices = np.moveaxis(full.crsspctrm.reshape(full.crsspctrm.shape[:3]), 2, 0)
        labels, freqs = full.label, np.asarray(full.freq, float)
        bands = np.c_[freqs, freqs]
    else:
        freqs = np.array([np.mean(f) for f in csd.frequencies])
        matrices = np.array([csd.get_data(index=k) for k in range(freqs.size)])
        labels = csd.ch_names
        bands = np.array([(np.min(f), np.max(f)) for f in csd.frequencies])
    if frequency is None and freqs.size > 1:
        raise ValueError(f"{name} has {freqs.size} frequencies. Pass frequency=.")
    index = 0 if frequency is None else _nearest(bands, frequency, name)
    return matrices[index], list(labels), float(freqs[index])


def _forward_and_grid(leadfield: mne.Forward | Source) -> tuple[mne.Forward, Source]:
    if isinstance(leadfield, Source):
        with warnings.catch_warnings():
            # The filters normalise the lead field, and the power has no direction.
            warnings.filterwarnings("ignore", ".*normali[sz]ed")
            hints = Hints(ch_types="eeg", coordsys="ras", unit=leadfield.unit or "mm")
            fwd = to_forward(leadfield.replace(tri=None), hints)
        kept = ("pos", "dim", "tri", "transform", "unit", "coordsys")
        has_field = np.array([np.size(block) > 0 for block in leadfield.leadfield])
        return fwd, Source(
            inside=inside_of(leadfield) & has_field, **{n: leadfield[n] for n in kept}
        )
    grid = from_source_spaces(leadfield["src"])
    stored = leadfield["info"].get("ctf_head_t")
    to_head = np.eye(4) if stored is None else stored["trans"]
    is_paxinos = np.allclose(to_head, axes_to_ras("paxinos"))
    from_head = np.linalg.inv(to_head) if is_paxinos else np.eye(4)
    pos = move_points(from_head, grid.pos) * 1000
    coordsys = "paxinos" if is_paxinos else "ras"
    return leadfield, Source(
        pos=pos,
        dim=grid.dim,
        tri=grid.tri,
        inside=grid.inside,
        unit="mm",
        coordsys=coordsys,
    )


@mne.verbose
def dics_contrast(
    active: Freq | CrossSpectralDensity,
    baseline: Freq | CrossSpectralDensity,
    leadfield: mne.Forward | Source,
    *,
    reg: float = 0.05,
    rank: int | None = None,
    common: bool | str = False,
    frequency: float | None = None,
    verbose: Verbose = None,
) -> Source:
    """Compute 10 log10 of the ratio of two conditions' source power.

    The filters are those of `mne.beamformer.make_dics`: real, for the average reference
    and a normalised lead field. As in FieldTrip, a source's power is that along its
    strongest orientation.

    Parameters
    ----------
    active, baseline : Freq or mne.time_frequency.CrossSpectralDensity
        Cross-spectra or Fourier coefficients, in one unit and from equally long trials.
    leadfield : mne.Forward or Source
        From `make_forward`, or FieldTrip's. The channels that all three have are used.
    reg : float
        The regularisation, as a fraction of the mean sensor power.
    rank : int or None
        The rank of the data. By default one less than the number of channels.
    common : bool
        Whether one filter, from the mean of both, serves both conditions. Otherwise each
        has its own.
    frequency : float or None
        In Hz, where the data have several. The nearest is used if it is within 5 percent,
        or within half a bin and 1 Hz; otherwise that is an error.
    verbose : bool, str, int or None
        MNE's log level.

    Returns
    -------
    contrast : Source
        ``pow`` is in dB, as ``powunit`` says, and NaN outside the brain. A Forward gives
        positions in mm. ``pow_active`` and ``pow_baseline`` are each condition's power,
        in the cross-spectra's unit, since the lead field is normalised.
    """
    fwd, grid = _forward_and_grid(leadfield)
    spectra = [
        _cross_spectrum(c, frequency, n)
        for c, n in ((active, "active"), (baseline, "baseline"))
    ]
    if not np.isclose(spectra[0][2], spectra[1][2]):
        raise ValueError(
            f"active is at {spectra[0][2]:g} Hz and baseline at {spectra[1][2]:g} Hz. "
            "Compute both at the same frequency, with the same pad."
        )
    rows = np.array([match_labels(fwd.ch_names, labels) for _, labels, _ in spectra])
    shared = rows.min(axis=0) >= 0
    names = [name for name, has in zip(fwd.ch_names, shared) if has]
    if len(names) < 4:
        raise ValueError(
            f"The data lack the lead field's channels, {name_some(fwd.ch_names)}. The "
            "two conditions and the lead field must share four or more labels."
        )
    matrices = [
        matrix[np.ix_(at[shared], at[shared])]
        for (matrix, *_), at in zip(spectra, rows)
    ]
    if not np.isfinite(matrices).all():
        raise ValueError(
            "Some pairs of channels are NaN. Compute the cross-spectra of all pairs, "
            "by leaving channelcmb out of freq_analysis."
        )
    rank = len(names) - 1 if rank is None else whole(rank, "rank", 3)
    if rank >= len(names):
        raise ValueError(
            f"rank is {rank}, but the average reference leaves {len(names) - 1}. Give "
            "at most that, or leave rank out."
        )

    reference = mne.EvokedArray(
        np.zeros((len(names), 1)), mne.create_info(names, 1000.0, "eeg")
    )
    info = reference.set_eeg_reference(projection=True, verbose="error").info

    def filters(matrix: np.ndarray) -> np.ndarray:
        upper = matrix[np.triu_indices(len(names))] / np.trace(matrix).real
        csd = CrossSpectralDensity(upper, names, [spectra[0][2]], n_fft=1)
        options = dict(
            depth=1.0, real_filter=True, inversion="matrix", weight_norm=None
        )
        made = mne.beamformer.make_dics(
            info, fwd, csd, reg, rank=dict(eeg=rank), verbose="error", **options
        )
        return (made["weights"][0] @ made["whitener"]).reshape(
            fwd["nsource"], -1, len(names)
        )

    both = filters(matrices[0] + matrices[1]) if flag(common, "common") else None
    power = []
    for matrix in matrices:
        weights = filters(matrix) if both is None else both
        power.append(
            np.linalg.eigvalsh(weights @ matrix @ weights.swapaxes(1, 2).conj())[:, -1]
        )
    each = np.full((2, len(grid.pos)), np.nan)
    each[:, inside_of(grid)] = power
    return grid.replace(
        pow=10 * np.log10(each[0] / each[1]),
        powunit="dB",
        pow_active=each[0],
        pow_baseline=each[1],
        freq=[spectra[0][2]],
        method="dics",
    ).copy()
