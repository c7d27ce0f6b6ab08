"""The average reference of the electrodes on the skull."""

from typing import TypeVar

import mne
import numpy as np

from ..adapters.selection import Channels
from ..montages import apply_montage
from ..runtime.messages import warn
from ..structures import Montage, RawData, Timelock
from ..structures.labels import match_labels, name_some
from ..trials import ChannelChoice, TrialData
from .array import array38

# What the tutorial's study records beside the array.
_BESIDE_ARRAY = ("vpm", "sync", "hl1")
_Data = TypeVar("_Data", bound=TrialData)
_Mne = TypeVar("_Mne", mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)


def average_reference(data: _Data, channel: ChannelChoice = None) -> _Data:
    """Subtract the array's average from its channels, and leave the others alone.

    Parameters
    ----------
    data : RawData, Timelock, mne.io.Raw, mne.Epochs or mne.Evoked
        The recording. A depth electrode stays as it is, even if its type is EEG.
    channel : str, list of str or None
        The channels to average and re-reference, such as ``["EEG", "-VPM"]``. By
        default those that have the labels of `array38`.

    Returns
    -------
    data : same type
        A new one, with the channels in the same order. A structure's ``elec.tra``
        follows. An MNE object's bad channels stay as they are, and out of the average.
    """
    is_mne = isinstance(data, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)
    if not is_mne and not isinstance(data, RawData | Timelock):
        raise ValueError(
            f"data is of type {type(data).__name__}. Pass RawData, Timelock, Raw, Epochs or "
            "Evoked."
        )
    channels = Channels.of(data.info if is_mne else data)
    if channel is None:
        chosen = _array_channels(channels)
    else:
        chosen = channels.select(channel, first=0 if is_mne else 1)
    bads = data.info["bads"] if is_mne else []
    names = [channels.labels[k] for k in chosen if channels.labels[k] not in bads]
    if len(names) < 2:
        raise ValueError("An average needs two good channels. Name more in channel.")
    if is_mne:
        return _in_mne(data, names)
    tra = np.eye(len(data.label))
    tra[np.ix_(chosen, chosen)] -= 1 / len(chosen)
    montage = Montage(labelold=list(data.label), labelnew=list(data.label), tra=tra)
    return apply_montage(data, montage, name="avgref")


def _array_channels(channels: Channels) -> np.ndarray:
    found = match_labels(array38().label, channels.labels)
    chosen = np.sort(found[found >= 0])
    unknown = [
        label
        for k, (label, types) in enumerate(zip(channels.labels, channels.types))
        if k not in chosen and "eeg" in types and label.lower() not in _BESIDE_ARRAY
    ]
    if len(chosen) <= len(unknown):
        raise ValueError(
            f"Only {len(chosen)} of {name_some(channels.labels)} are labels of the "
            "38-electrode array. Name the electrodes on the skull in channel."
        )
    if unknown and len(chosen) < len(found):
        warn(
            f"Left {name_some(unknown)} out of the average, because they are not part "
            "of the 38-electrode array. Pass channel to choose for yourself."
        )
    return chosen


def _in_mne(inst: _Mne, names: list[str]) -> _Mne:
    kinds = dict(zip(inst.ch_names, inst.get_channel_types()))
    types = {kinds[name] for name in names}
    if types not in ({"eeg"}, {"ecog"}):
        raise ValueError(
            f"The channels have the types {', '.join(sorted(types))}. Make them all eeg "
            "with set_channel_types, or name others in channel."
        )
    (kind,) = types
    new = inst.copy() if isinstance(inst, mne.Evoked) else inst.copy().load_data()
    # MNE leaves bad channels out of the average, and does not subtract it from them.
    new.info["bads"] = [n for n in kinds if kinds[n] == kind and n not in names]
    new.set_eeg_reference("average", ch_type=kind)
    new.info["bads"] = list(inst.info["bads"])
    return new
