"""Hand blocks of columns to the filter's kernels in src/filter/, without the GIL.

All of it trusts that `steps`, `slices` and `vectors` are as `_screening` makes them,
and that `values` are an array as `_data.Block` describes it, or `_data.Paths`.
"""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t

import numpy as np

include "src/filter/blocks.pxi"

cdef extern from "filter/filter.h" nogil:
    const double CONSTANT_SCORE

    ctypedef struct Steps:
        int32_t n_rows, n_cells, n_slicings
        const int32_t *cells
        const int32_t *labels
        const int64_t *heights
        const int64_t *scales
        const int32_t *n_slices

    ctypedef struct Slices:
        int32_t n_rows, n_slicings, n_slices
        const int32_t *labels
        const int64_t *masses
        const int64_t *totals
        int64_t total

    ctypedef struct Shuffles:
        int32_t count
        const int32_t *cells

    enum:
        CHUNK

    ctypedef struct Vectors:
        int32_t n_rows, width, n_walked
        const double *values

    ctypedef struct Categories:
        int32_t *cells
        const int32_t *sizes
        int32_t n_levels

    ctypedef struct Lines:
        void *values
        int32_t *places
        int64_t *starts
        ptrdiff_t n_lines

    ctypedef struct Kernels:
        int (*score_dense)(
            const Dense *, const Steps *, double *, int32_t *
        ) noexcept nogil
        int (*score_sparse)(
            const Sparse *, const Steps *, double *, int32_t *
        ) noexcept nogil
        int (*bound_dense)(
            const Dense *, const Steps *, double *, int32_t *
        ) noexcept nogil
        int (*score_shuffles)(
            const Dense *, const Steps *, const Shuffles *, double *, int32_t *
        ) noexcept nogil
        int (*rank_dense)(
            const Dense *, int32_t, int32_t *, int32_t *, double *
        ) noexcept nogil
        int (*mean_distances)(const Dense *, const Steps *, double *) noexcept nogil
        int (*contrast_dense)(const Dense *, const Slices *, double *) noexcept nogil
        int (*contrast_sparse)(const Sparse *, const Slices *, double *) noexcept nogil
        int (*moments_dense)(const Dense *, const Vectors *, double *) noexcept nogil
        int (*moments_sparse)(const Sparse *, const Vectors *, double *) noexcept nogil

    int c_turn_sparse "turn_sparse"(const Lines *, int, Lines *)
    ptrdiff_t n_moments(const Vectors *)
    const Kernels *kernels_at(int level)
    int c_sort_sparse "sort_sparse"(
        const double *, const int32_t *, const int64_t *, ptrdiff_t, int32_t *, Extent *
    )
    int32_t c_shuffled_variations "shuffled_variations"(
        const Categories *, const Steps *, double, int32_t, int32_t, double *
    )

CONSTANT = CONSTANT_SCORE
CHUNK_SIZE = CHUNK


cdef int check_rows(Py_ssize_t of_x, Py_ssize_t of_y) except -1:
    if of_x != of_y:
        raise ValueError(f"A block of X has {of_x} rows, but y has {of_y}.")
    return 0


cdef Steps view_steps(steps, Py_ssize_t n_rows) except *:
    cdef const int32_t[::1] cells = steps.cells
    cdef const int32_t[:, ::1] labels = steps.labels
    cdef const int64_t[:, ::1] heights = steps.heights
    cdef const int64_t[::1] scales = steps.scales
    cdef const int32_t[::1] n_slices = steps.n_slices
    check_rows(n_rows, cells.shape[0])
    return Steps(
        n_rows, labels.shape[1], labels.shape[0],
        &cells[0], &labels[0, 0], &heights[0, 0], &scales[0], &n_slices[0],
    )


cdef Slices view_slices(slices, Py_ssize_t n_rows) except *:
    cdef const int32_t[:, ::1] labels = slices.labels
    cdef const int64_t[::1] masses = slices.masses, totals = slices.totals
    check_rows(n_rows, masses.shape[0])
    return Slices(
        n_rows, labels.shape[0], totals.shape[0],
        &labels[0, 0], &masses[0], &totals[0], slices.masses.sum(),
    )


cdef Vectors view_vectors(vectors, int32_t n_walked, Py_ssize_t n_rows) except *:
    cdef const double[:, ::1] values = vectors
    check_rows(n_rows, values.shape[0])
    return Vectors(n_rows, values.shape[1], n_walked, &values[0, 0])


cdef int check_memory(int status) except -1:
    if status < 0:
        raise MemoryError("The Kolmogorov filter could not allocate its work space.")
    return 0


cdef Lines view_lines(values, places, starts, Py_ssize_t n_lines) except *:
    cdef const unsigned char[::1] as_bytes = values.view(np.uint8)
    cdef const int32_t[::1] indices = places
    cdef const int64_t[::1] ends = starts
    return Lines(
        <void *>&as_bytes[0], <int32_t *>&indices[0], <int64_t *>&ends[0], n_lines
    )


def turn_sparse(matrix):
    """Return the arrays of CSC for a sound CSR matrix, with values of 4 or 8 bytes."""
    n, p = matrix.shape
    starts = matrix.indptr.astype(np.int64)
    values = np.require(matrix.data[: starts[n]], None, "CA")
    places = np.require(matrix.indices[: starts[n]], np.int32, "CA")
    turned = np.empty_like(values), np.empty_like(places), np.zeros(p + 2, np.int64)
    cdef Lines rows = view_lines(values, places, starts, n)
    cdef Lines columns = view_lines(turned[0], turned[1], turned[2], p)
    cdef int status, size = values.itemsize
    with nogil:
        status = c_turn_sparse(&rows, size, &columns)
    check_memory(status)
    return turned[0], turned[1], turned[2][: p + 1]


def sort_sparse(matrix):
    """Sort each column of a CSC array. Return the rows and extents of `_data.Paths`."""
    cdef const double[::1] values = np.require(matrix.data, None, "CA")
    cdef const int32_t[::1] rows = np.require(matrix.indices, np.int32, "CA")
    cdef const int64_t[::1] starts = matrix.indptr.astype(np.int64)
    paths = np.empty(rows.shape[0], np.int32)
    extents = np.empty((matrix.shape[1], 4), np.int64)
    cdef int32_t[::1] out = paths
    cdef int64_t[:, ::1] ends = extents
    cdef int status
    with nogil:
        status = c_sort_sparse(
            &values[0], &rows[0], &starts[0], ends.shape[0],
            &out[0], <Extent *>&ends[0, 0],
        )
    check_memory(status)
    return paths, extents


def score(values, steps, int level):
    """Score each column, with CONSTANT for those that do not vary.

    Also count the rows on the smaller side of each column's most even split.
    """
    cdef Steps c_steps = view_steps(steps, values.shape[0])
    cdef View x = view(values)
    cdef const Kernels *kernels = kernels_at(level)
    scores, splits = np.empty(values.shape[1]), np.empty(values.shape[1], np.int32)
    cdef double[::1] out = scores
    cdef int32_t[::1] sides = splits
    cdef int status
    with nogil:
        if x.is_dense:
            status = kernels.score_dense(&x.dense, &c_steps, &out[0], &sides[0])
        else:
            status = kernels.score_sparse(&x.sparse, &c_steps, &out[0], &sides[0])
    check_memory(status)
    return scores, splits


def bound(values, steps, int level):
    """Return no less than an array's scores, and no more than its splits, quickly."""
    cdef Steps c_steps = view_steps(steps, values.shape[0])
    cdef Dense x = view_dense(values)
    scores, splits = np.empty(x.n_columns), np.empty(x.n_columns, np.int32)
    cdef double[::1] out = scores
    cdef int32_t[::1] sides = splits
    cdef int status
    with nogil:
        status = kernels_at(level).bound_dense(&x, &c_steps, &out[0], &sides[0])
    check_memory(status)
    return scores, splits


def score_shuffles(values, steps, const int32_t[:, ::1] cells, int level):
    """Score an array against several orders of the steps' cells. Constants score 0."""
    cdef Steps c_steps = view_steps(steps, values.shape[0])
    cdef Shuffles shuffles = Shuffles(cells.shape[0], &cells[0, 0])
    cdef Dense x = view_dense(values)
    check_rows(values.shape[0], cells.shape[1])
    scores = np.empty((x.n_columns, shuffles.count))
    splits = np.empty(x.n_columns, np.int32)
    cdef double[:, ::1] out = scores
    cdef int32_t[::1] sides = splits
    cdef int status
    with nogil:
        status = kernels_at(level).score_shuffles(
            &x, &c_steps, &shuffles, &out[0, 0], &sides[0]
        )
    check_memory(status)
    return scores, splits


cdef rank(values, int32_t[:, ::1] ranks, double *distinct, int level):
    cdef Dense x = view_dense(values)
    counts = np.zeros(x.n_columns, np.int32)
    cdef int32_t[::1] out = counts
    cdef int status = 0
    if (ranks.shape[1], ranks.shape[0]) != values.shape:
        raise ValueError("The ranks must have a row for each column.")
    if values.size:
        with nogil:
            status = kernels_at(level).rank_dense(
                &x, ranks.shape[1], &ranks[0, 0], &out[0], distinct
            )
    check_memory(status)
    return counts


def double_ranks(values, int level):
    """Return twice each column's mid-ranks, as a row, and its count of known values."""
    ranks = np.empty(values.shape[::-1], np.int32)
    return ranks, rank(values, ranks, NULL, level)


def number_values(values, ranks, int level):
    """Fill `ranks` with 1, 2, ... by value. Return those values, and their counts."""
    distinct = np.empty(values.shape[::-1])
    cdef double[:, ::1] out = distinct
    return distinct, rank(values, ranks, &out[0, 0], level)


def contrast(values, slices, int level):
    """Return the CDFs of each slice and of the rest where they differ most."""
    cdef Slices c_slices = view_slices(slices, values.shape[0])
    cdef View x = view(values)
    cdef const Kernels *kernels = kernels_at(level)
    cdfs = np.empty((values.shape[1], c_slices.n_slices, 2))
    cdef double[:, :, ::1] out = cdfs
    cdef int status
    with nogil:
        if x.is_dense:
            status = kernels.contrast_dense(&x.dense, &c_slices, &out[0, 0, 0])
        else:
            status = kernels.contrast_sparse(&x.sparse, &c_slices, &out[0, 0, 0])
    check_memory(status)
    return cdfs


def moments(values, vectors, int32_t n_walked, int level):
    """Return the sums of each column's ranks times the vectors, as filter.h says."""
    cdef Vectors v = view_vectors(vectors, n_walked, values.shape[0])
    cdef View x = view(values)
    cdef const Kernels *kernels = kernels_at(level)
    sums = np.empty((values.shape[1], n_moments(&v)))
    cdef double[:, ::1] out = sums
    cdef int status
    with nogil:
        if x.is_dense:
            status = kernels.moments_dense(&x.dense, &v, &out[0, 0])
        else:
            status = kernels.moments_sparse(&x.sparse, &v, &out[0, 0])
    check_memory(status)
    return sums


def mean_distances(values, steps, int level):
    """Sum over the slicings the mean, not the largest, distance between two slices."""
    cdef Steps c_steps = view_steps(steps, values.shape[0])
    cdef Dense x = view_dense(values)
    means = np.empty(x.n_columns)
    cdef double[::1] out = means
    cdef int status
    with nogil:
        status = kernels_at(level).mean_distances(&x, &c_steps, &out[0])
    check_memory(status)
    return means


def shuffled_variations(codes, steps, double margin, int32_t enough, int32_t most):
    """Return the fused total variation of a column of levels, and that of shuffles.

    `codes` are whole numbers from 0 on. Shuffling stops when `enough` shuffles have
    come within `margin` of the column or passed it, or when `most` are done.
    """
    cdef Steps c_steps = view_steps(steps, codes.shape[0])
    cdef int32_t[::1] cells = steps.cells[np.argsort(codes, kind="stable")]
    cdef const int32_t[::1] sizes = np.bincount(codes).astype(np.int32)
    cdef Categories column = Categories(&cells[0], &sizes[0], sizes.shape[0])
    variations = np.empty(1 + most)
    cdef double[::1] out = variations
    cdef int32_t done
    with nogil:
        done = c_shuffled_variations(&column, &c_steps, margin, enough, most, &out[0])
    check_memory(done)
    return out[0], variations[1 : 1 + done]


cdef class Places:
    """Counts values at each place that `limits.searchsorted(values, "right")` gives.

    A grid over the rising limits says where to begin looking.
    """

    cdef readonly object counts
    cdef const double[::1] ends
    cdef const Py_ssize_t[::1] starts
    cdef double factor

    def __cinit__(self, const double[::1] limits):
        size = 8 * limits.shape[0]
        self.ends = np.append(limits, [np.nan, np.nan])
        self.factor = size / max(np.ptp(limits), 1e-9)
        cells = ((np.asarray(limits) - limits[0]) * self.factor).astype(np.intp)
        self.starts = cells.searchsorted(np.arange(size + 1))
        self.counts = np.zeros(limits.shape[0] + 1, np.intp)

    def add(self, const double[::1] values):
        cdef const double[::1] ends = self.ends
        cdef const Py_ssize_t[::1] starts = self.starts
        cdef Py_ssize_t[::1] out = self.counts
        cdef Py_ssize_t i, place, size = starts.shape[0] - 1
        cdef double x, low = ends[0], factor = self.factor
        with nogil:
            for i in range(values.shape[0]):
                x = (values[i] - low) * factor
                place = starts[<Py_ssize_t>(min(x, size) if x > 0 else 0)]
                # Most searches end with these two steps, which take no branch.
                place += (values[i] >= ends[place]) + (values[i] >= ends[place + 1])
                while values[i] >= ends[place]:
                    place += 1
                out[place] += 1
