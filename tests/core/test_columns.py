"""Columns made and read by their buffers, beside Arrow's own conversions."""

import numpy as np
import pyarrow as pa
import pytest

from smile_core.columns import flat_column, quantised_column, values_of

TYPES = ("u1", "i2", "i4", "i8", "f2", "f4", "f8")


@pytest.mark.parametrize("dtype", [*TYPES, "?"])
@pytest.mark.parametrize("share_missing", [0, 0.3, 1])
def test_a_flat_column_is_the_one_that_arrow_makes(dtype, share_missing):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 3, (7, 6)).astype(dtype).T[:, ::2]
    missing = rng.random(values.shape) < share_missing
    column = flat_column(values, missing)
    column.validate(full=True)
    assert column.equals(pa.array(values.ravel(), mask=missing.ravel()))


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("share_missing", [0, 0.3, 1])
def test_every_slice_of_a_column_has_its_own_values(dtype, share_missing):
    values = np.arange(20).astype(dtype)
    missing = np.random.default_rng(0).random(20) < share_missing
    column, expected = pa.array(values, mask=missing), np.where(missing, np.nan, values)
    for start in range(21):
        for stop in range(start, 21):
            np.testing.assert_array_equal(values_of(column[start:stop]), expected[start:stop])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3276.8, -3276.8])
def test_a_value_that_does_not_fit_is_null_and_its_neighbours_stay(bad):
    rows = np.array([[0.26, bad, -3276.6]], np.float32)
    assert quantised_column(rows, 10, np.int16).to_pylist() == [[3, None, -32766]]
