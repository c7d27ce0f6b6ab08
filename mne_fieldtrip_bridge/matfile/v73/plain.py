"""Reading a dataset's numbers through HDF5, which knows every way to store them."""

from collections.abc import Sequence
from math import prod

import numpy as np
from h5py import h5d, h5s, h5z

from ..errors import Damage, Refusal
from ..limits import check_chunk
from ..nodes import Shape

_SLAB_BYTES = 2**23
_BUILT_IN = {
    h5z.FILTER_DEFLATE,
    h5z.FILTER_SHUFFLE,
    h5z.FILTER_FLETCHER32,
    h5z.FILTER_LZF,
}


def storage(dataset: h5d.DatasetID) -> Shape | None:
    """Give a dataset's chunk shape, refusing data in other files."""
    plist = dataset.get_create_plist()
    layout = plist.get_layout()
    if layout == h5d.VIRTUAL or plist.get_external_count():
        raise Refusal(
            "an array is stored in another file (HDF5 external storage or a virtual "
            "dataset), which is never followed. Save the file again from MATLAB."
        )
    if layout != h5d.CHUNKED:
        return None
    filters = tuple(plist.get_filter(i)[0] for i in range(plist.get_nfilters()))
    if not _BUILT_IN.issuperset(filters):  # HDF5 would go looking for plugins.
        raise Refusal(
            "an array needs an HDF5 filter that MATLAB does not use. Save the file "
            "again from MATLAB."
        )
    return plist.get_chunk()


def stored_dtype(dataset: h5d.DatasetID) -> np.dtype:
    """Give the type of a dataset's numbers, which may be real and imaginary pairs."""
    dtype = dataset.dtype
    parts = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if dtype.names not in (None, ("real", "imag")) or any(
        part.kind not in "biufc" for part in parts
    ):
        raise Damage("an array holds something other than numbers")
    return dtype


def read_plainly(
    dataset: h5d.DatasetID,
    out: np.ndarray,
    file_size: int,
    region: Sequence[range] | None = None,
) -> None:
    """Copy a dataset, or an ascending range along each axis, to ``out``.

    It goes in slabs if the numbers need casting or transposing.
    """
    chunk, dtype = storage(dataset), stored_dtype(dataset)
    region = region or [range(n) for n in out.shape]
    if chunk is not None:
        if len(chunk) != out.ndim:
            raise Damage("an array has impossible chunks")
        check_chunk(prod(chunk) * dtype.itemsize, file_size)
    direct = out.flags.c_contiguous and out.dtype == dtype
    rows = len(out) if direct else max(1, _SLAB_BYTES // out[:1].nbytes)
    space = dataset.get_space()
    for at in range(0, len(out), rows):
        target = out[at : at + rows]
        slab = [region[0][at : at + rows], *region[1:]]
        if dataset.rank:
            starts, steps = zip(*((r.start, r.step) for r in slab))
            space.select_hyperslab(starts, target.shape, steps)
        values = target if direct else np.empty(target.shape, dtype)
        dataset.read(h5s.create_simple(target.shape), space, values)
        if dtype.names:
            target.real, target.imag = values["real"], values["imag"]
        elif not direct:
            target[...] = values
