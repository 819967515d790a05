"""The lanes type against numpy."""

import functools
import importlib
import sys
from typing import Annotated, NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from ecocore.numerics import compiled, elementary
from ecocore.numerics.elementary import exp, is_finite, log, log_beta, power
from ecocore.numerics.lanes import (
    WIDTH,
    LaneArray,
    allocate,
    any_lane,
    asin,
    lane_fields,
    lane_kernel,
    lane_zeros,
    lanes,
    sqrt,
    to_lanes,
    uniform,
    where,
)

EIGHT = arrays(float, WIDTH, elements=st.floats() | st.floats(-750, 750) | st.floats(-1, 1))
EDGES = np.array([0, -0.0, 5e-324, 1e-310, sys.float_info.max, np.inf, -np.inf, np.nan])


@pytest.fixture(autouse=True, scope="module")
def without_numpys_warnings():
    with np.errstate(all="ignore"):
        yield


def results(function, count, *operands):
    out = lane_zeros(count)
    function(np.array(operands, float), out)
    return out


@lane_kernel
def exact_operations(operands, out):
    a, b, r = lanes(operands)[0], lanes(operands)[1], lanes(out)
    r[0], r[1], r[2], r[3], r[4], r[5], r[6] = a + b, a - b, a * b, a / b, -a, abs(a), sqrt(a)
    r[7], r[8], r[9], r[10], r[11] = min(a, b), max(a, b), 2 - a, a / 3.0, a[5]
    r[12], r[13], r[14] = where(a < b, a, 1), where(a <= b, 1.0, b), where(a == b, 1, 0)
    r[15] = where((a > b) & ~(a >= 1.0) | ~is_finite(b), 1, 0)
    r[16] = 1 if any_lane(a > b) else 0


@given(EIGHT, EIGHT)
@example(EDGES, EDGES)
@example(EDGES, EDGES[::-1])
def test_arithmetic_and_comparisons_are_exactly_numpys(a, b):
    expected = [a + b, a - b, a * b, a / b, -a, abs(a), np.sqrt(a)]
    expected += [list(map(min, a, b)), list(map(max, a, b)), 2 - a, a / 3, a[5]]
    expected += [np.where(a < b, a, 1), np.where(a <= b, 1, b), a == b]
    expected += [(a > b) & ~(a >= 1) | ~np.isfinite(b), (a > b).any()]
    assert_array_equal(results(exact_operations, 17, a, b), np.broadcast_arrays(*expected))


@lane_kernel
def functions(paired, operands, out):
    x, r = lanes(operands)[0], lanes(out)
    r[0], r[1], r[2], r[3] = log(x, paired), exp(x, paired), asin(x), power(abs(x), 0.7)


@pytest.mark.parametrize("paired", [False, True])
@given(x=EIGHT)
@example(x=EDGES)
@example(x=np.array([-1, 1, 0.5**0.5, 2**0.5, -708, 709.78, 709.79, sys.float_info.min]))
def test_elementary_functions_are_right_to_rounding(paired, x):
    logs, exponentials, angles, powers = results(functools.partial(functions, paired), 4, x)
    assert_allclose(logs, np.log(x), rtol=1e-15)
    assert_allclose(exponentials, np.where(x < -708, 0, np.exp(x)), rtol=1e-13)
    assert_allclose(exponentials[abs(x) < 2], np.exp(x[abs(x) < 2]), rtol=1e-15)
    assert_allclose(angles, np.arcsin(x), rtol=1e-15)
    assert_allclose(powers, abs(x) ** 0.7, rtol=1e-12)


@lane_kernel(fastmath=False)
def unfused(operands, out):
    lanes(out)[0] = lanes(operands)[0] * lanes(operands)[1] + lanes(operands)[2]


@given(EIGHT, EIGHT)
def test_products_and_sums_can_be_rounded_apart(a, b):
    assert_array_equal(results(unfused, 1, a, b, -a * b)[0], a * b - a * b)


@lane_kernel
def betas_and_uniforms(x, out):
    for row in range(len(x)):
        lanes(out)[0, row] = log_beta(lanes(x)[row], lanes(x)[0])
        lanes(out)[1, row] = uniform(lanes(x)[0], row)


def test_the_log_beta_function_and_the_streams_of_uniforms():
    x, out = np.exp(np.random.default_rng(0).uniform(-14, 9, (2000, WIDTH))), lane_zeros(2, 2000)
    betas_and_uniforms(x, out)
    assert_allclose(out[0], special.betaln(x, x[0]), rtol=1e-12, atol=1e-10)
    assert stats.kstest(out[1].ravel(), "uniform").pvalue > 0.01
    assert np.abs(np.corrcoef(np.hstack([out[1, 1:], out[1, :-1]]).T) - np.eye(16)).max() < 0.1


@lane_fields
class Record(NamedTuple):
    weights: np.ndarray
    cube: Annotated[LaneArray, "3 rows columns"]
    vector: Annotated[LaneArray, "columns"]


@lane_kernel
def rearrange(record):
    cube = record.cube
    cube[0] = cube[2]
    cube[1][1:] = record.weights[1]
    cube[2, 0][1:3] = cube[2, 1, 0]
    record.vector[:] = cube[1, 0]
    record.vector[0] += len(cube[1:9]) + cube.shape[2]


def test_arrays_are_indexed_filled_and_copied_as_in_numpy():
    ours = allocate(Record, np.array([1.0, 2.0]), rows=4, columns=5)
    ours.cube[:] = np.random.default_rng(0).random((3, 4, 5, WIDTH))
    theirs = Record(*map(np.copy, ours))
    rearrange(ours)
    rearrange.py_func(theirs)
    for got, expected in zip(ours, theirs, strict=True):
        assert_array_equal(got, expected)


def test_an_array_that_is_not_contiguous_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        unfused(lane_zeros(6)[::2], lane_zeros(1))


@given(st.lists(st.integers(1, 5), max_size=3), st.sampled_from([8, 32]))
def test_storage_starts_on_a_cache_line(shape, width):
    zeros = lane_zeros(*shape, width=width)
    assert zeros.shape == (*shape, width) and zeros.ctypes.data % 64 == 0 and not zeros.any()


@lane_kernel
def invert_and_solve(matrix, inverse, root, vector):
    elementary.invert(lanes(matrix), lanes(inverse), lanes(root))
    elementary.solve_lower(lanes(root), lanes(vector))
    elementary.solve_upper(lanes(root), lanes(vector))


def test_small_matrices():
    rng = np.random.default_rng(0)
    factors, vectors = rng.normal(size=(WIDTH, 4, 9)), rng.normal(size=(WIDTH, 4, 1))
    matrices = factors @ factors.swapaxes(1, 2)
    inverse, root, solved = lane_zeros(4, 4), lane_zeros(4, 4), to_lanes(vectors[..., 0])
    invert_and_solve(to_lanes(matrices), inverse, root, solved)
    assert_allclose(root, to_lanes(np.linalg.cholesky(matrices)), atol=1e-13)
    assert_allclose(inverse, to_lanes(np.linalg.inv(matrices)), atol=1e-13)
    assert_allclose(solved, to_lanes(np.linalg.solve(matrices, vectors)[..., 0]), atol=1e-13)


@pytest.mark.parametrize("user", ["ensemble.kernels.by_term", "foodweb.kernels.stepping"])
@pytest.mark.parametrize("changed", ["lanes", "elementary"])
def test_the_cache_notices_a_change_to_the_lanes(user, changed, tmp_path, monkeypatch):
    name, fingerprint = importlib.import_module(f"ecocore.{user}").__name__, compiled._fingerprint.__wrapped__
    monkeypatch.setattr(compiled, "_fingerprint", functools.cache(fingerprint))
    before = compiled._fingerprint(name)
    compiled._fingerprint.cache_clear()
    (tmp_path / "edited.py").write_text("edited")
    monkeypatch.setattr(sys.modules[f"ecocore.numerics.{changed}"], "__file__", str(tmp_path / "edited.py"))
    assert compiled._fingerprint(name) != before
