"""Correlations by FFT, and the least-squares matrix from them, without the convolution matrix.

With rain f, flow g and a weight w that is zero wherever flow is not observed, least squares needs

    G[j, k] = sum_t w[t] f[t-j] f[t-k]          b[k] = sum_t w[t] g[t] f[t-k]

b and the first row of G are correlations. The rest of G follows down its diagonals:

    G[j+1, k+1] = G[j, k] + sum_t (w[t+1] - w[t]) f[t-j] f[t-k]

The last sum has a term only at an edge, where the weight changes: the end of a storm or a side of a gap.
Without the edges, G is the Toeplitz matrix of the autocorrelation.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unitgraph.data.arrays import Array, resized

CHUNK = 1 << 16  # values transformed at once: few enough to stay in the processor's cache


def correlate(series: Array, rain: Array, lags: int) -> Array:
    """`result[a, c, k]` is the sum over t of `series[a, t] * rain[c, t - k]`, for k below `lags`.

    A long record is cut into blocks whose spectra are summed, which takes O(N log lags) time.
    """
    steps = series.shape[1]
    size = fft.next_fast_len(min(steps + lags, max(8 * lags, 1024)), real=True)
    hop = size - lags + 1
    stride = hop * max(1, CHUNK // size)
    spectrum = np.zeros((len(series), len(rain), size // 2 + 1), complex)
    for start in range(0, steps, stride):
        blocks = -(-min(stride, steps - start) // hop)
        stop = start + blocks * hop
        present = resized(series[:, start:stop], blocks * hop).reshape(len(series), blocks, hop)
        past = sliding_window_view(_stretch(rain, start - lags + 1, stop), size, axis=1)[:, ::hop]
        spectrum += np.einsum("abf,cbf->acf", fft.rfft(present, size).conj(), fft.rfft(past))
    return fft.irfft(spectrum, size)[..., lags - 1 :: -1]


def _stretch(rain: Array, start: int, stop: int) -> Array:
    """The rain from `start` to `stop`, which is zero outside its array."""
    stretch = np.zeros((len(rain), stop - start))
    inside = rain[:, max(start, 0) : stop]
    stretch[:, max(-start, 0) :][:, : inside.shape[1]] = inside
    return stretch


def edge_rows(rain: Array, weights: Array, lags: int) -> Iterator[tuple[Array, Array]]:
    """The change of weight at each edge, and the rain of all channels that leads up to it, in chunks."""
    edges = np.flatnonzero(np.append(weights[1:] != weights[:-1], weights[-1] != 0))
    following = np.where(edges + 1 < weights.size, weights[np.minimum(edges + 1, weights.size - 1)], 0.0)
    changes = following - weights[edges]
    rows = max(1, 16 * CHUNK // (lags * len(rain)))
    for start in range(0, edges.size, rows):
        yield changes[start : start + rows], lagged(rain, edges[start : start + rows], lags)


def lagged(rain: Array, steps: Array, lags: int) -> Array:
    """The rows of the convolution matrix at those steps, with the channels side by side."""
    times = steps[:, None] - np.arange(lags)
    inside = (times >= 0) & (times < rain.shape[1])
    return (rain.take(times, axis=1, mode="clip") * inside).transpose(1, 0, 2).reshape(steps.size, len(rain) * lags)


def assemble(first_rows: Array, edges: Array | None = None) -> Array:
    """The whole matrix from the first row of each pair of channels, and the edges' summed products."""
    channels, _, lags = first_rows.shape
    blocks = np.empty((channels, lags, channels, lags))
    blocks[:, 0] = first_rows
    blocks[:, :, :, 0] = first_rows.transpose(1, 2, 0)
    for lag in range(1, lags):
        blocks[:, lag, :, 1:] = blocks[:, lag - 1, :, :-1]
        if edges is not None:
            blocks[:, lag, :, 1:] += edges.reshape(blocks.shape)[:, lag - 1, :, :-1]
    matrix = blocks.reshape(channels * lags, -1)
    return (matrix + matrix.T) / 2
