"""Every use of MNE's private names, so that a release of MNE breaks one file."""

import functools
import warnings
from collections import defaultdict
from collections.abc import Callable
from itertools import compress
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
from mne.io.constants import FIFF

from .files import FileName
from .messages import Verbose
from .mne_versions import accepted, no_head_position


def set_locked(info: mne.Info, **fields: Any) -> None:
    """Set fields of an Info that have no public setter, such as ``comps``."""
    with info._unlock():
        info.update(fields)


def dig_points(points: list[dict[str, Any]] | None) -> list | None:
    """Return plain digitised points as those of an Info."""
    from mne._fiff._digitization import DigPoint

    return points and [DigPoint(point) for point in points]


@functools.cache
def coil_definitions() -> dict[tuple[int, int], dict[str, Any]]:
    """Return MNE's coil definitions by coil type and accuracy (0, 1 or 2)."""
    from mne.forward._make_forward import _read_coil_defs

    coils = _read_coil_defs(verbose="error")
    return {(int(c["coil_type"]), int(c["accuracy"])): c for c in coils}


def projector_matrix(projs: list, ch_names: list[str], bads: list[str]) -> np.ndarray:
    """Return the matrix by which MNE applies projectors to these channels."""
    from mne._fiff.proj import make_projector

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Projection vector")
        return make_projector(projs, ch_names, bads)[0]


def apply_only(inst: Any, projs: list) -> Any:
    """Return a copy to which only these of its projectors are applied."""
    if chosen := accepted(inst.apply_proj, projs=projs):
        return inst.copy().apply_proj(**chosen, verbose="error")
    is_chosen = [p["active"] or any(p is q for q in projs) for p in inst.info["projs"]]
    inst = inst.copy()
    every = inst.info["projs"]
    set_locked(inst.info, projs=list(compress(every, is_chosen)))
    inst.apply_proj(verbose="error")
    for proj in compress(every, is_chosen):
        proj["active"] = True
    set_locked(inst.info, projs=every)
    return inst


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Return the rate in which the events are counted; decimation leaves it."""
    return float(np.ravel(epochs._raw_sfreq)[0])


def unshifted_tmin(epochs: mne.BaseEpochs) -> float:
    """Return the time from the events to the first sample, which ``shift_time`` leaves."""
    return float(epochs._raw_times[0])


def assemble_forward(
    info: mne.Info,
    src: mne.SourceSpaces,
    gain: np.ndarray,
    mri_head_t: mne.transforms.Transform,
) -> mne.Forward:
    """Wrap a gain with one or three columns for each source of ``src``.

    ``info`` has a channel for each row, and ``src`` is in the head frame.
    """
    rr, nn = (np.concatenate([s[k][s["vertno"]] for s in src]) for k in ("rr", "nn"))
    fixed = gain.shape[1] == len(rr)
    ori = FIFF.FIFFV_MNE_FIXED_ORI if fixed else FIFF.FIFFV_MNE_FREE_ORI
    reduced = mne.Info(
        chs=info["chs"],
        bads=info["bads"],
        comps=[],
        dev_head_t=info["dev_head_t"] or no_head_position(),
        mri_head_t=mri_head_t,
        mri_file="instance of Transform",
        mri_id=dict(machid=np.zeros(2, np.int32), version=0, secs=0, usecs=0),
        meas_file="instance of Info",
        meas_id=None,
    )
    reduced._update_redundant()
    reduced._check_consistency()
    names, (nrow, ncol) = list(info["ch_names"]), gain.shape
    return mne.Forward(
        sol=dict(data=gain, nrow=nrow, ncol=ncol, row_names=names, col_names=[]),
        sol_grad=None,
        _orig_sol=gain.copy(),
        _orig_sol_grad=None,
        _orig_source_ori=ori,
        source_ori=ori,
        surf_ori=fixed,
        source_rr=rr,
        source_nn=nn if fixed else np.tile(np.eye(3), (len(rr), 1)),
        nsource=len(rr),
        nchan=nrow,
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        mri_head_t=mri_head_t,
        info=reduced,
        src=src,
    )


def mri_to_head(
    trans: mne.transforms.Transform | FileName | None,
) -> mne.transforms.Transform:
    """Read what MNE takes as ``trans``: None, a file, a Transform or "fsaverage"."""
    from mne.transforms import _get_trans

    return _get_trans(trans, "mri", "head")[0]


def is_inside(surface: dict[str, Any], pos_m: np.ndarray) -> np.ndarray:
    """Tell which points lie within a closed surface whose triangles face outward."""
    from mne.surface import _CheckInside

    return _CheckInside(surface, verbose="error")(pos_m, verbose="error")


def bem_field(
    bem: mne.bem.ConductorModel,
    sensor_pos_m: np.ndarray,
    ori: np.ndarray | None,
    n_jobs: int | None = None,
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from N positions to their field, shape (n_sensors, 3 N).

    The sensors are point magnetometers or, without ``ori``, electrodes, which are
    projected on the outer surface. All is in the frame of the BEM's surfaces.
    """
    from mne.forward import _compute_forward as compute

    n_sensors, surfs = len(sensor_pos_m), bem["surfs"]
    mults = np.repeat(bem["source_mult"] / (4 * np.pi), [len(s["rr"]) for s in surfs])
    vertices = np.concatenate([s["rr"] for s in surfs])
    coils = sensor_pos_m, ori, np.ones(n_sensors), np.arange(n_sensors)
    if ori is None:
        electrodes = [dict(rmag=pos[None], w=np.ones(1)) for pos in sensor_pos_m]
        placed = dict(bem, head_mri_t=mne.transforms.Transform("head", "mri"))
        solution = compute._bem_specify_els(placed, electrodes, mults)
    else:
        frame = FIFF.FIFFV_COORD_MRI
        solution = compute._bem_specify_coils(bem, coils, frame, mults, n_jobs)

    def field(pos_m: np.ndarray) -> np.ndarray:
        rr, kind = np.ascontiguousarray(pos_m, float), "eeg" if ori is None else "meg"
        return compute._bem_pot_or_field(
            rr, rr, np.eye(3), coils, solution, vertices, n_jobs, kind
        ).T

    return field


class _NoConfidence(dict):
    """No confidence limits, in a form that MNE 1.9's writer of bdip does not trip on."""

    def __contains__(self, key: object) -> bool:
        return True

    def __missing__(self, key: str) -> Any:
        return defaultdict(np.float64)


def save_dipole(dipole: mne.Dipole, fname: FileName) -> None:
    """Save a dipole, with or without confidence limits."""
    if not dipole.conf and Path(fname).suffix == ".bdip":
        dipole = dipole.copy()
        setattr(dipole, "conf" if "conf" in vars(dipole) else "_conf", _NoConfidence())
    dipole.save(fname)


def name_components(ica: mne.preprocessing.ICA) -> None:
    """Give the components of a hand-made ICA their names, as fitting does."""
    ica._update_ica_names()


def cropped_samples(raw: mne.io.BaseRaw) -> int:
    """Return how many samples of its file lie before a Raw's first."""
    if not raw._cropped_samp or not raw.filenames[0]:
        return 0
    if not isinstance(raw, mne.io.Raw):  # only a FIF file starts after sample 0
        return int(raw.first_samp)
    # A crop can leave the first of several split files out of filenames.
    fname = raw._init_kwargs["fname"]
    fname = fname if Path(str(fname)).is_file() else raw.filenames[0]
    whole = mne.io.read_raw_fif(fname, allow_maxshield="yes", verbose="error")
    return int(raw.first_samp - round(whole.first_time * raw.info["sfreq"]))


def ctf_trials(raw: mne.io.BaseRaw) -> list[tuple[int, int, int]]:
    """Return the start (from 0), length and offset of each block of a CTF recording.

    Starts count from the Raw's first sample, so after a crop they can be negative.
    """
    from mne.io.ctf.res4 import _read_res4

    trials, position = [], 0
    parts = zip(raw.filenames, raw._raw_extras, raw._first_samps, raw._last_samps)
    for fname, extras, first, last in parts:
        if extras and "res4_nsamp" in extras and fname and Path(fname).exists():
            with mne.use_log_level("error"):
                res4 = _read_res4(str(Path(fname).parent))
            scale = raw.info["sfreq"] / res4["sfreq"]
            length, offset = res4["nsamp"] * scale, round(-res4["pre_trig_pts"] * scale)
            for block in range(int(first // length), int(last // length) + 1):
                start = position + round(block * length) - int(first)
                trials.append((start, round(length), offset))
        position += int(last - first) + 1
    return trials


def first_samp_of(epochs: mne.BaseEpochs) -> int | None:
    """Return ``first_samp`` of the recording that epochs still read from."""
    raw = getattr(epochs, "_raw", None)
    return int(raw.first_samp) if isinstance(raw, mne.io.BaseRaw) else None


def spectral_contents(
    inst: mne.time_frequency.Spectrum | mne.time_frequency.BaseTFR,
) -> tuple[np.ndarray, tuple[str, ...], str]:
    """Return all values of a spectrum or TFR, their axes, and MNE's name for them."""
    return inst._data, tuple(inst._dims), inst._data_type


def mark_as_itc(tfr: mne.time_frequency.BaseTFR) -> None:
    """State that a TFR holds inter-trial coherence, and not power."""
    tfr._data_type = "Inter-trial coherence"


def set_baseline(
    inst: "mne.BaseEpochs | mne.Evoked | mne.time_frequency.BaseTFR",
    window: tuple[float, float] | None,
) -> None:
    """State the baseline that the values have had, without correcting them again."""
    if isinstance(inst, mne.time_frequency.BaseTFR):
        inst._baseline = window
    else:
        inst.baseline = window
    if isinstance(inst, mne.BaseEpochs):
        inst._do_baseline = False


def save_without_samples(
    epochs: mne.BaseEpochs, rows: np.ndarray, fnames: list[Path], number: int
) -> None:
    """Save some epochs as one part of a split FIF file, with an empty tag of samples."""
    from mne.epochs import _save_split

    part = epochs[rows] if len(fnames) > 1 else epochs.copy()
    part.event_id = epochs.event_id
    part.get_data = lambda **_: np.empty((len(rows), len(epochs.ch_names), 0))
    _save_split(part, fnames, number, len(fnames), "double", True)


def read_as_stored(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Keep epochs that are not preloaded from applying active projectors once more."""
    epochs._projector = None
    return epochs


class RawFieldTrip(mne.io.BaseRaw):
    """A recording that reads its samples from a MAT file when they are needed."""

    def __init__(
        self,
        info: mne.Info,
        read: Callable[[int, int], np.ndarray],
        first_samp: int,
        n_times: int,
    ) -> None:
        cals = np.array([ch["range"] * ch["cal"] for ch in info["chs"]])
        super().__init__(
            info,
            preload=False,
            first_samps=[first_samp],
            last_samps=[first_samp + n_times - 1],
            filenames=[None],
            raw_extras=[dict(read=read, first_samp=first_samp, cals=cals)],
            orig_format="double",
            dtype=read(0, 1).dtype,
            verbose="error",
        )

    def _read_segment_file(
        self,
        data: np.ndarray,
        idx: slice | np.ndarray,
        fi: int,
        start: int,
        stop: int,
        cals: np.ndarray | None,
        mult: np.ndarray | None,
    ) -> None:
        from mne._fiff.utils import _mult_cal_one

        extras = self._raw_extras[fi]
        samples = extras["read"](
            start - extras["first_samp"], stop - extras["first_samp"]
        )
        samples /= extras["cals"][:, None]
        _mult_cal_one(data, samples, idx, cals, mult)


class EpochsFieldTrip(mne.BaseEpochs):
    """Epochs that read their samples from a MAT file when they are needed.

    MNE's own lazy epochs take a baseline before they decimate, in whatever order these
    were asked for. Here each trial goes through the steps as loaded epochs would.
    """

    _steps: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()
    # MNE's own.
    preload: bool
    _data: Any
    _offset: Any
    _raw: Any
    _raw_times: np.ndarray

    def __init__(
        self,
        info: mne.Info,
        read: Callable[[list[int]], np.ndarray],
        tmin: float,
        n_times: int,
        **arguments: Any,
    ) -> None:
        first, rate = round(tmin * info["sfreq"]), info["sfreq"]
        span = dict(tmin=first / rate, tmax=(first + n_times - 1) / rate, baseline=None)
        super().__init__(info, None, proj=False, verbose="error", **span, **arguments)
        # Copies share _raw.
        self._raw, self._trials = (read, None), np.arange(len(self.events))
        self._bad_dropped, self._do_baseline = True, False
        read_as_stored(self)

    @functools.cached_property
    def _trials(self) -> np.ndarray:
        """Each epoch's trial, which older pickles know by its event's sample."""
        return np.array([self._raw[1][sample] for sample in self.events[:, 0]], int)

    def _get_epoch_from_raw(self, idx: int, verbose: Verbose = None) -> np.ndarray:
        epoch = self._raw[0]([int(self._trials[idx])])[0][self.picks]
        for step in self._steps:
            epoch = step(epoch)
        return epoch

    def _getitem(self, item: Any, *args: Any, **kwargs: Any) -> Any:
        if self.preload:
            return super()._getitem(item, *args, **kwargs)
        trials = self._trials[self._item_to_select(item)]
        result = super()._getitem(item, *args, **kwargs)
        (result[0] if isinstance(result, tuple) else result)._trials = trials
        return result

    def _on_time_axis(self, method: Callable[..., Any], *args: Any, **kw: Any) -> Self:
        """Let a method of loaded epochs choose samples, and note which it kept."""
        if self.preload:
            return method(*args, **kw)
        numbers = np.arange(len(self.times), dtype=float)[None, None]
        self._data, self.preload = numbers, True
        try:
            method(*args, **kw)
            kept = np.ravel(self._data).astype(int)
        finally:
            self._data, self.preload = None, False
        if len(kept) < numbers.size:
            self._steps += (functools.partial(np.take, indices=kept, axis=1),)
        return self

    def crop(self, *args: Any, **kwargs: Any) -> Self:
        """As `mne.Epochs.crop`."""
        return self._on_time_axis(super().crop, *args, **kwargs)

    def decimate(self, *args: Any, **kwargs: Any) -> Self:
        """As `mne.Epochs.decimate`."""
        return self._on_time_axis(super().decimate, *args, **kwargs)

    def shift_time(self, *args: Any, **kwargs: Any) -> Self:
        """As `mne.Epochs.shift_time`."""
        return self._on_time_axis(super().shift_time, *args, **kwargs)

    def apply_baseline(self, baseline: Any = (None, 0), **kwargs: Any) -> Self:
        """As `mne.Epochs.apply_baseline`."""
        if not self.preload and baseline is None and self.baseline is not None:
            raise RuntimeError("A baseline correction cannot be removed once applied.")
        super().apply_baseline(baseline, **kwargs)
        if not self.preload:
            how = dict(times=self.times, baseline=self.baseline, verbose="error")
            rescale = functools.partial(mne.baseline.rescale, picks=self._detrend_picks)
            self._steps += (functools.partial(rescale, **how),)
            self._do_baseline = False
        return self

    def subtract_evoked(self, *args: Any, **kwargs: Any) -> Self:
        """As `mne.Epochs.subtract_evoked`."""
        super().subtract_evoked(*args, **kwargs)
        if not self.preload:
            self._steps += (functools.partial(np.add, self._offset),)
            self._offset = None
        return self

    def load_data(self) -> Self:
        """As `mne.Epochs.load_data`."""
        # MNE would take shifted times for the times from the events.
        unshifted = self._raw_times[self._decim_slice]
        super().load_data()
        self._raw_times = unshifted
        return self


def flat_positions(info: mne.Info, picks: np.ndarray) -> np.ndarray:
    """Return where MNE's topographies draw these channels, shape (n, 2)."""
    from mne.channels.layout import _find_topomap_coords

    return _find_topomap_coords(info, picks, ignore_overlap=True)


def layout_names(ch_names: list[str]) -> list[str]:
    """Return the names by which ``plot_topo`` looks channels up in a layout."""
    from mne.utils import _clean_names

    return _clean_names(ch_names)


def bti_names(inst: object) -> list[str]:
    """Return the names in a 4D recording's file, by ``scanno``; none for anything else."""
    extras = getattr(inst, "_raw_extras", None) or [{}]
    if "bti_ch_labels" not in (extras[0] or {}):
        return []
    return [
        ch["name"] if ch["name"].startswith("A") else ch["chan_label"]
        for ch in extras[0]["chs"]
    ]
