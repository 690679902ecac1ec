"""The fused Kolmogorov statistic of a block of columns."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


def fused_scores(values, steps):
    """Score each column, or give it -1 if it is constant."""
    values = values.toarray() if hasattr(values, "toarray") else values
    order = np.argsort(values.T, axis=1)
    ordered = np.take_along_axis(values.T, order, axis=1)
    changes = np.ones(order.shape, np.uint8)
    below, above = ordered[:, :-1], ordered[:, 1:]
    changes[:, 1:] = (below != above) & (below == below)
    cdef const unsigned char[:, :] starts = changes
    cdef const int32_t[:, :] cells = steps.cells[order]
    cdef const int32_t[:, ::1] labels = steps.labels
    cdef const int64_t[:, ::1] heights = steps.heights
    cdef const int64_t[::1] scales = steps.scales
    cdef int64_t[::1] cdf = np.zeros(steps.labels.max() + 1, np.int64)
    cdef double[::1] out = np.zeros(len(order))
    cdef int64_t top, settled, best
    cdef Py_ssize_t j, s, i, a
    with nogil:
        for j in range(cells.shape[0]):
            for s in range(labels.shape[0]):
                cdf[:] = 0
                top = settled = best = 0
                for i in range(cells.shape[1]):
                    if starts[j, i]:
                        settled = top
                    a = labels[s, cells[j, i]]
                    best = max(best, settled - cdf[a])
                    cdf[a] += heights[s, cells[j, i]]
                    top = max(top, cdf[a])
                out[j] += <double>best / scales[s]
    return np.where(changes[:, 1:].any(axis=1), out, -1.0)
