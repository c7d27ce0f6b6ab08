"""The recording, MRI and atlas of FieldTrip's tutorial on mouse EEG."""

from ._fetch import fetcher

_MRI = "Num1_MinDef_M_Normal_age12_num10"
_VOLUMES = [_MRI + ending for ending in (".hdr", ".img", "Atlas.hdr", "Atlas.img")]

data_path = fetcher(
    "mouse_eeg",
    [f"mouse_eeg/{name}" for name in ("S1s_10Hz.cnt", *_VOLUMES)],
    title="FieldTrip's tutorial on mouse EEG",
    contents="``S1s_10Hz.cnt``, ``" + "``, ``".join(_VOLUMES) + "``",
)
