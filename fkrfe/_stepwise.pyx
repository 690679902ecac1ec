"""Stepwise search for the most probable set of terms, without the GIL.

The log posterior of a set A, against the empty one, is

    powers[0] log det M0[A, A] - powers[1] log det M1[A, A]
        - the costs of its terms - size_costs[the number of their groups]

for two positive definite matrices. Both are kept swept on A (Goodnight, 1979). The
size of a diagonal entry is then the factor by which the determinant changes if that
term enters or leaves, so a step is judged in constant time and taken in O(m^2).
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from fkrfe._linear import inverse_factor

cdef double LEAST_GAIN = 1e-3  # Rounding must not pass for an improvement.


cdef class Stepwise:
    """A set of terms that changes one term at a time, beginning with the first few.

    `matrices` is (2, m, m), and is overwritten. `groups` is (m, 2): the one or two
    groups of each term, numbered from 1, where 0 is no group or one that is free.
    `size_costs` must not fall.
    """

    cdef double[:, :, ::1] matrices  # Only the upper triangles are kept up.
    cdef const double[::1] costs, size_costs
    cdef const int64_t[:, ::1] groups
    cdef double[2] powers
    cdef double[::1] pivot_row, flip_gains
    cdef uint8_t[::1] is_active
    cdef int64_t[::1] uses  # how many active terms have each group
    cdef Py_ssize_t m, n_active, n_groups
    cdef readonly double value  # the log posterior

    def __init__(self, matrices, powers, costs, groups, size_costs, n_first):
        self.matrices, self.powers = matrices, powers
        self.costs, self.size_costs = costs, size_costs
        self.groups = owned = np.array(groups, np.int64, order="C")
        self.m = m = len(costs)
        if matrices.shape != (2, m, m) or owned.shape != (m, 2):
            raise ValueError("There must be a row and two groups for each term.")
        if owned.min(initial=0) < 0 or owned.max(initial=0) >= len(size_costs):
            raise ValueError("There must be a cost for each number of groups.")
        self.pivot_row, self.is_active = np.empty(m), np.zeros(m, np.uint8)
        self.uses = np.zeros(len(size_costs), np.int64)
        self.flip_gains = np.empty(m)

        if not 0 <= n_first <= m:
            raise ValueError("There must be as many terms as the first set has.")
        first, second = sweep_leading(matrices, n_first)
        self.value = self.powers[0] * first - self.powers[1] * second
        cdef Py_ssize_t term
        for term in range(n_first):
            self.value += self.prior_gain(term, 1)
            self.count(term, 1)
            self.n_active += 1
            self.is_active[term] = True

    @property
    def active(self):
        """The positions of the terms in the set."""
        return np.flatnonzero(self.is_active)

    def climb(self, Py_ssize_t patience, Py_ssize_t most_terms):
        """Move to the best set that is found, and return the last one before a descent.

        Terms are added until `patience` steps have brought no better set, since weak
        ones may pay only together, and then dropped likewise. The best set on that
        way is improved by exchanges. All this is repeated while it helps.
        """
        furthest = np.array(self.is_active)
        cdef uint8_t[::1] best = furthest.copy(), widest = furthest
        cdef double best_value = self.value, before = -INFINITY
        with nogil:
            while best_value > before + LEAST_GAIN:
                before = best_value
                self.walk(True, patience, most_terms, best, &best_value)
                widest[:] = self.is_active
                self.walk(False, 2 * patience, 0, best, &best_value)
                self.become(best)
                while self.exchange():
                    best[:] = self.is_active
                    best_value = self.value
        return np.flatnonzero(furthest)

    def dismantle(self):
        """Drop the term that is missed least, until none is left.

        Return the terms, the last to go first, and the value of each prefix of them.
        """
        terms, values = np.empty(self.n_active, np.int64), np.empty(self.n_active)
        cdef int64_t[::1] order = terms
        cdef double[::1] prefix_values = values
        cdef Py_ssize_t place
        with nogil:
            for place in range(self.n_active - 1, -1, -1):
                prefix_values[place] = self.value
                order[place] = self.best_flip(False)
                self.flip(order[place])
        return terms, values

    cdef void walk(
        self, bint adding, Py_ssize_t patience, Py_ssize_t end, uint8_t[::1] best,
        double *best_value,
    ) noexcept nogil:
        """Add or drop terms greedily, towards `end` of them, and note any best set."""
        cdef Py_ssize_t n_idle = 0
        cdef double record = self.value
        end = min(end, self.m)
        while n_idle < patience and (
            self.n_active < end if adding else self.n_active > end
        ):
            self.flip(self.best_flip(adding))
            n_idle = 0 if self.value > record else n_idle + 1
            record = max(record, self.value)
            if self.value > best_value[0] + LEAST_GAIN:
                best[:] = self.is_active
                best_value[0] = self.value

    cdef Py_ssize_t best_flip(self, bint adding) noexcept nogil:
        """Find the best term to add, or to drop. There must be one."""
        cdef Py_ssize_t term, best = -1
        cdef double gain, most = -INFINITY
        for term in range(self.m):
            if self.is_active[term] != adding:
                gain = self.flip_gain(term)
                if gain > most or best < 0:
                    best, most = term, gain
        return best

    cdef bint exchange(self) noexcept nogil:
        """Make the best exchange of an active term for another, if that gains."""
        cdef Py_ssize_t old, new, best_old = -1, best_new = -1
        cdef double gain, saving, first, second, most = LEAST_GAIN, before = self.value
        for new in range(self.m):
            self.flip_gains[new] = self.likelihood_gain(
                self.matrices[0, new, new], self.matrices[1, new, new]
            )
        for old in range(self.m):
            if not self.is_active[old]:
                continue
            saving = self.prior_gain(old, -1) + self.flip_gains[old]
            self.count(old, -1)
            for new in range(self.m):
                if self.is_active[new]:
                    continue
                first, second = self.coupling(0, old, new), self.coupling(1, old, new)
                gain = saving + self.flip_gains[new] - self.costs[new]
                # As x >= log(1 + x) >= x - x^2 / 2, most pairs need no logarithm.
                if gain + self.powers[0] * first - (
                    self.powers[1] * second * (1 - second / 2)
                ) > most:
                    gain += self.costs[new] + self.prior_gain(new, 1)
                    gain += self.likelihood_gain(1 + first, 1 + second)
                    if gain > most:
                        best_old, best_new, most = old, new, gain
            self.count(old, 1)
        if best_old < 0:
            return False
        self.flip(best_old)
        self.flip(best_new)
        return self.value > before + LEAST_GAIN / 2

    cdef void become(self, const uint8_t[::1] wanted) noexcept nogil:
        cdef Py_ssize_t term
        for term in range(self.m):
            if self.is_active[term] != wanted[term]:
                self.flip(term)

    cdef void flip(self, Py_ssize_t term) noexcept nogil:
        """Add the term, or drop it if it is active."""
        cdef int change = -1 if self.is_active[term] else 1
        self.value += self.flip_gain(term)
        self.count(term, change)
        self.n_active += change
        self.is_active[term] = change > 0
        sweep(&self.matrices[0, 0, 0], self.m, term, &self.pivot_row[0])
        sweep(&self.matrices[1, 0, 0], self.m, term, &self.pivot_row[0])

    cdef inline double flip_gain(self, Py_ssize_t term) noexcept nogil:
        return self.prior_gain(term, -1 if self.is_active[term] else 1) + (
            self.likelihood_gain(
                self.matrices[0, term, term], self.matrices[1, term, term]
            )
        )

    cdef inline double likelihood_gain(
        self, double first, double second
    ) noexcept nogil:
        """Return the gain, if the determinants change by factors of these sizes."""
        return self.powers[0] * log_size(first) - self.powers[1] * log_size(second)

    cdef inline double coupling(
        self, int which, Py_ssize_t i, Py_ssize_t j
    ) noexcept nogil:
        """Return x, if an exchange multiplies the two terms' own factors by 1 + x."""
        cdef double across = self.matrices[which, min(i, j), max(i, j)]
        cdef double own = self.matrices[which, i, i] * self.matrices[which, j, j]
        return across * across / fabs(own)

    cdef inline double prior_gain(self, Py_ssize_t term, int change) noexcept nogil:
        cdef Py_ssize_t before = self.n_groups, after
        self.count(term, change)
        after = self.n_groups
        self.count(term, -change)
        return self.size_costs[before] - self.size_costs[after] - (
            change * self.costs[term]
        )

    cdef inline void count(self, Py_ssize_t term, int change) noexcept nogil:
        """Count the term's groups in or out."""
        cdef Py_ssize_t side, group
        for side in range(2):
            group = self.groups[term, side]
            if group:
                self.n_groups -= self.uses[group] > 0
                self.uses[group] += change
                self.n_groups += self.uses[group] > 0


def sweep_leading(matrices, count):
    """Sweep (2, m, m) matrices on their first terms, and return the log determinants.

    Matrix products do that many times as fast as one sweep for each term.
    """
    log_determinants = [0, 0]
    for which, matrix in enumerate(matrices if count else ()):
        inside, across = matrix[:count, :count], matrix[:count, count:]
        root = inverse_factor(inside)
        log_determinants[which] = -2 * np.log(root.diagonal()).sum()
        whitened = root @ across
        matrix[count:, count:] -= whitened.T @ whitened
        inside[:], across[:] = -(root.T @ root), root.T @ whitened
    return log_determinants


cdef void sweep(
    double *matrix, Py_ssize_t m, Py_ssize_t pivot, double *row
) noexcept nogil:
    """Sweep an upper triangle. A second sweep undoes it, but for the row's sign."""
    cdef Py_ssize_t i, j
    cdef double factor, inverse = 1 / matrix[pivot * m + pivot]
    cdef double *entries
    for i in range(m):
        row[i] = matrix[min(i, pivot) * m + max(i, pivot)]
    for i in range(m):
        factor, entries = row[i] * inverse, matrix + i * m
        for j in range(i, m):
            entries[j] -= factor * row[j]
    for i in range(m):
        matrix[min(i, pivot) * m + max(i, pivot)] = row[i] * inverse
    matrix[pivot * m + pivot] = -inverse


cdef inline double log_size(double x) noexcept nogil:
    """Return log |x|. The C library's log would need a newer Linux than all else.

    With |x| = 2^e f and f near 1, log f = 2 atanh((f - 1) / (f + 1)) as a series.
    """
    cdef uint64_t bits
    cdef int k
    cdef double fraction, ratio, series = 0
    x = fabs(x) * 1.4142135623730951  # This puts f between 1 / sqrt 2 and sqrt 2.
    memcpy(&bits, &x, 8)
    cdef int exponent = <int>(bits >> 52) - 1023
    bits = (bits & 0x000FFFFFFFFFFFFFULL) | 0x3FF0000000000000ULL
    memcpy(&fraction, &bits, 8)
    ratio = (fraction - 1.4142135623730951) / (fraction + 1.4142135623730951)
    for k in range(17, 0, -2):
        series = series * (ratio * ratio) + 1.0 / k
    return exponent * 0.6931471805599453 + 2 * ratio * series
