"""Fourier coefficients of a batch of trials, a block of frequencies at a time.

A batch has the shape (n_trials, n_channels, n_samples). A block is the indices of its
frequencies, the indices of the times that the data cover, and the coefficients there,
shape (n_trials, n_tapers, n_channels, n_freqs, n_times).
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import scipy.fft

from .kernels import Kernel

Block = tuple[slice, slice, np.ndarray]
# Work in pieces of about this many bytes.
PIECE = 32e6


def fft_blocks(
    batch: np.ndarray,
    start_s: float,
    tapers: np.ndarray,
    bins: np.ndarray,
    n_padded: int,
    rate: float,
    workers: int,
) -> Iterator[Block]:
    """Yield the one block of ``mtmfft``. The phase refers to time zero."""
    one_sided = np.where((bins == 0) | (2 * bins == n_padded), 1, 2)
    factor = np.sqrt(one_sided / n_padded) * np.exp(
        -2j * np.pi * bins * rate / n_padded * start_s
    )
    below = np.minimum(bins, n_padded - bins)
    coef = np.empty((len(batch), len(tapers), batch.shape[1], bins.size), complex)
    for index, taper in enumerate(tapers):
        coef[:, index] = scipy.fft.rfft(batch * taper, n_padded, workers=workers)[
            ..., below
        ]
    coef.imag[..., below < bins] *= -1
    coef *= factor
    yield slice(None), slice(None), coef[..., None]


def convolution_blocks(
    batch: np.ndarray, kernels: list[Kernel], samples: np.ndarray, workers: int
) -> Iterator[Block]:
    """Yield the coefficients at some rising samples, where the kernel fits the trial."""
    n_trials, n_channels, n = batch.shape
    # Only outputs whose window lies in the data, but for one zero, are used, so a
    # circular convolution of this length cannot wrap.
    n_fft, spectrum, start = scipy.fft.next_fast_len(n + 1), None, 0
    for (n_tapers, size), alike in groupby(
        kernels, lambda kernel: kernel.weights.shape
    ):
        group = list(alike)
        first, start = start, start + len(group)
        inside = np.flatnonzero(
            (size / 2 <= samples + 1) & (samples + 1 < n - size / 2)
        )
        if not inside.size:
            continue
        times, ends = slice(inside[0], inside[-1] + 1), samples[inside] + group[0].shift
        per_freq = n_trials * n_channels * n_tapers * inside.size * 16
        step = max(1, int(4 * PIECE // per_freq))
        # A matrix product does some eight operations in the time that an FFT does one.
        direct_cost = inside.size * size * (4 + 60 / (n_tapers * min(step, len(group))))
        if direct_cost < 40 * n_fft * np.log2(n_fft):
            for k in range(0, len(group), step):
                part = group[k : k + step]
                freqs = slice(first + k, first + k + len(part))
                yield freqs, times, _direct(batch, part, ends)
            continue
        if spectrum is None:
            spectrum = scipy.fft.fft(batch, n_fft, workers=workers)
        even = np.unique(np.diff(ends))
        picked = slice(ends[0], ends[-1] + 1, even[0]) if even.size == 1 else ends
        for index, kernel in enumerate(group, first):
            product = spectrum[:, None] * scipy.fft.fft(kernel.weights, n_fft)[:, None]
            full = scipy.fft.ifft(product, overwrite_x=True, workers=workers)
            yield slice(index, index + 1), times, full[..., picked][..., None, :]


def _direct(batch: np.ndarray, kernels: list[Kernel], ends: np.ndarray) -> np.ndarray:
    """Multiply each window with all the kernels, as one real matrix product."""
    weights = np.stack([kernel.weights for kernel in kernels], axis=1)
    n_tapers, n_freqs, size = weights.shape
    matrix = np.ascontiguousarray(weights[..., ::-1].reshape(-1, size).T).view(float)
    rows = batch.reshape(-1, batch.shape[-1])
    result = np.empty((len(ends), len(rows), matrix.shape[1]))
    for out, end in zip(result, ends):
        before = max(0, size - 1 - end)
        np.matmul(rows[:, end + 1 - size + before : end + 1], matrix[before:], out=out)
    coef = result.view(complex).reshape(len(ends), *batch.shape[:2], n_tapers, n_freqs)
    return coef.transpose(1, 3, 2, 4, 0)
