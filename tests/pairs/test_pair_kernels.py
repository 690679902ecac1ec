"""The kernels of the pair scan, against a plain oracle."""

import _thread
from itertools import combinations

import numpy as np
import pair_oracle
import pytest
from column_kinds import every_kind, measurements
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array

from fkrfe import _pairs
from fkrfe._data import Block
from fkrfe._screening import pair_scan
from fkrfe._screening.pair_scan import Sides, pack_block
from fkrfe._simd import AVAILABLE, LEVELS, level_code
from fkrfe._threads import Threads
from fkrfe._tuning import Tuning

ALL = slice(None)


def unpack(packed, n):
    return np.unpackbits(packed.view(np.uint8), -1, n, "little").astype(bool)


def random_planes(seed, n, p, n_high, n_low):
    rng = np.random.default_rng(seed)
    bits = rng.random((p, n)) < rng.choice([0.03, 0.5, 0.5, 0.97, 1], (p, 1))
    bits[1] = bits[0]
    padded = np.pad(bits, [(0, 0), (0, -n % 32)])
    packed = np.packbits(padded, 1, "little").view(np.uint32)
    high, low = np.split(rng.permutation(n)[: n_high + n_low], [n_high])
    return bits, (high, low), _pairs.Planes(packed, range(p), high, low, level_code())


@given(st.integers(0, 99), st.integers(4, 140), st.integers(1, 5))
def test_planes_equal_the_oracle(simd, seed, n, least):
    X = every_kind(np.random.default_rng(seed), n)
    X = np.hstack([X, -X[:, 2:]])
    expected = [pair_oracle.planes(column, least) for column in X.T]
    assert_array_equal(unpack(_pairs.pack(X, least, level_code()), n), expected)


@settings(max_examples=25)
@given(st.integers(0, 99), st.integers(4, 140), st.integers(1, 5))
def test_planes_of_few_values_equal_the_oracle(simd, seed, n, least):
    rng = np.random.default_rng(seed)
    values = [np.nan, -np.nan, -np.inf, -1.5, -0.0, 0, 1, 2, np.inf]
    X = np.array([rng.choice(rng.choice(values, 4), n) for _ in range(19)]).T
    calls = rng.binomial(3, rng.random(35), (n, 35)).astype(np.int8) - 1
    for form in X, calls, calls.view(np.uint8):
        expected = [pair_oracle.planes(1.0 * column, least) for column in form.T]
        assert_array_equal(unpack(_pairs.pack(form, least, level_code()), n), expected)


@pytest.mark.parametrize("n", [64, 65, 127, 600, 2100])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_planes_of_measurements_equal_the_oracle(simd, n, dtype):
    X = measurements(np.random.default_rng(n), n).astype(dtype)
    expected = [pair_oracle.planes(column, 5) for column in X.T]
    for form in X, np.asfortranarray(X):
        assert_array_equal(unpack(_pairs.pack(form, 5, level_code()), n), expected)


@given(st.integers(0, 99), st.integers(4, 140))
def test_planes_of_sparse_columns_are_those_of_dense_ones(seed, n):
    rng = np.random.default_rng(seed)
    X = rng.choice([-2, -1, 1, 3, np.inf, np.nan, 7], (n, 30))
    X[rng.random((n, 30)) < np.linspace(0, 1, 30)] = 0
    X[:, ::3] = abs(X[:, ::3])
    matrix = csc_array(X)
    matrix.data[matrix.data == 7] = X[X == 7] = 0  # Zeros may be stored.
    assert_array_equal(
        pack_block(Block(matrix), Tuning()), pack_block(Block(X), Tuning())
    )


@pytest.mark.parametrize("dtype", ["float32", "int8", "uint8"])
def test_planes_of_other_types_and_of_many_rows(simd, dtype):
    X = np.random.default_rng(0).binomial([2, 2, 100], [0.5, 0.1, 0.3], (17_000, 3))
    packed = _pairs.pack(np.asfortranarray(X, dtype), 5, level_code())
    expected = [pair_oracle.planes(1.0 * column, 5) for column in X.T]
    assert_array_equal(unpack(packed, len(X)), expected)
    assert packed[0, 1].any()


@settings(max_examples=8)
@given(
    st.integers(0, 99),
    st.integers(2, 19),
    st.sampled_from([1, 5, 32, 33, 100, 1100]),
    st.sampled_from([3, 64, 77, 993]),
)
def test_scores_equal_the_oracle(simd, seed, p, n_high, n_low):
    bits, sides, planes = random_planes(seed, n_high + n_low + 9, p, n_high, n_low)
    found = _pairs.scan(planes, planes, ALL, ALL, 999, 0, level_code())
    found = np.sort(found, order=["first", "second"])
    assert found[["first", "second"]].tolist() == [*combinations(range(p), 2)]
    expected = [pair_oracle.score(a, b, *sides) for a, b in combinations(bits, 2)]
    assert_allclose(found["score"], expected, rtol=1e-3, atol=1e-3)


def test_a_side_keeps_a_few_rows_beside_an_outlier():
    residuals = np.r_[1e6, np.arange(1, 20), -np.arange(1, 4)]
    high, low = Sides.of(residuals, Tuning())
    assert (high.tolist(), low.tolist()) == ([0, 16, 17, 18, 19], [20, 21, 22])


@pytest.mark.parametrize("n_high", [6, 50, 1300])
def test_all_levels_give_the_same_bits(n_high):
    planes = random_planes(0, 2 * n_high, 70, n_high, n_high - 1)[2]
    first, *others = (
        np.sort(_pairs.scan(planes, planes, ALL, ALL, 40, 0, level, popcount))
        for level in map(LEVELS.index, AVAILABLE)
        for popcount in (False, True)
    )
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("most", [1, 30, 10**4])
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_best_are_kept_whatever_the_tiles_and_threads(monkeypatch, most, n_jobs):
    planes = random_planes(0, 24, 130, 10, 12)[2]  # So few rows make many ties.
    every = _pairs.scan(planes, planes, ALL, ALL, 10**4, 0, level_code())
    expected = sorted(every.tolist(), key=lambda pair: (-pair[0], *pair[1:]))[:most]
    monkeypatch.setattr(pair_scan, "_CACHE_WORDS", 64)
    monkeypatch.setattr(pair_scan, "_TASK_WORDS", 3000)
    with Threads(n_jobs) as threads:
        assert pair_scan.scan(planes, planes, most, 0, threads).tolist() == expected


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_scan(monkeypatch, n_jobs):
    planes, scan, calls = random_planes(0, 64, 800, 30, 30)[2], _pairs.scan, []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) == 3:
            _thread.interrupt_main()
        return scan(*arguments)

    monkeypatch.setattr(pair_scan, "_CACHE_WORDS", 1)
    monkeypatch.setattr(pair_scan, "_TASK_WORDS", 1)
    monkeypatch.setattr(_pairs, "scan", interrupted)
    with pytest.raises(KeyboardInterrupt), Threads(n_jobs) as threads:
        pair_scan.scan(planes, planes, 5, 0, threads)
    assert len(calls) < 30  # of 1275


def test_the_kernels_refuse_rows_that_do_not_fit():
    packed, rows = np.ones((3, 1), np.uint32), np.arange(4)
    for low in rows[:0], rows + 30, rows - 1:
        with pytest.raises(ValueError, match="high and low rows"):
            _pairs.Planes(packed, range(3), rows, low, 0)
    a, b = (_pairs.Planes(packed, range(3), rows, rows[:k] + 4, 0) for k in (2, 3))
    with pytest.raises(ValueError, match="same rows"):
        _pairs.scan(a, b, ALL, ALL, 1, 0, 0)


def test_sides_drop_the_middle_but_no_class():
    high, low = Sides.of(np.linspace(-1, 1, 300), Tuning())
    assert (len(high), len(low)) == pytest.approx((100, 100), abs=2)
    assert [*map(len, Sides.of((np.arange(300) < 15) - 0.05, Tuning()))] == [15, 285]
