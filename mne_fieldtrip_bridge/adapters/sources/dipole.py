"""FieldTrip's dipole fits and `mne.Dipole`."""

import mne
import numpy as np

from ...matfile import Struct, StructArray
from ...structures import Source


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
