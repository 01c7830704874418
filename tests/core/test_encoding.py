"""Arrow and DuckDB, which share no code, read back exactly what Smile's own writer was given."""

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smile_core.encoding.files import ListFile


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    path = tmp_path_factory.mktemp("encoding") / "a.parquet"
    offline = dict.fromkeys(("autoinstall_known_extensions", "autoload_known_extensions"), False)
    with duckdb.connect(config=offline) as database:

        def read_back(values, missing=None, group_rows=3):
            path.write_bytes(encoded(values, missing, group_rows))
            expected = as_table(values, missing)
            table = pq.read_table(path, page_checksum_verification=True)
            table.validate(full=True)
            assert table.equals(expected)
            other = pa.table(database.read_parquet(str(path)))
            assert other.cast(expected.schema).equals(expected)

        yield read_back


def names_for(values):
    return [f"µ%b{n}" for n in range(len(values))], [f"k{n}" for n in range(values.shape[1])]


def encoded(values, missing, group_rows):
    (names, keys), step = names_for(values), 2 * group_rows
    file = ListFile(names, {"unit": "µV"})
    for rows in (slice(at, at + step) for at in range(0, len(keys), step)):
        file.add(
            keys[rows], values[:, rows], None if missing is None else missing[:, rows], group_rows
        )
    return bytes(file.finish())


def as_table(values, missing):
    (names, keys), (_, rows, width) = names_for(values), values.shape
    masks = np.zeros(values.shape, bool) if missing is None else missing
    columns = [
        pa.ListArray.from_arrays(np.arange(rows + 1) * width, pa.array(v.ravel(), mask=m.ravel()))
        for v, m in zip(values, masks, strict=True)
    ]
    return pa.table([keys, *columns], ["key", *names])


def walk(rng, shape, bits):
    """Differences that need so many bits, about a slope of any size. It wraps as int32 does."""
    slope = rng.integers(-(2**31), 2**31) >> rng.integers(32)
    return (slope + rng.integers(2**bits, size=shape)).cumsum().astype(np.int32).reshape(shape)


@pytest.mark.parametrize("bits", range(33))
def test_differences_of_every_width(check, bits):
    check(walk(np.random.default_rng(bits), (2, 7, 400), bits))


@pytest.mark.parametrize("kept", [0, 1, 2, 127, 128, 129, 130, 257, 399])
def test_a_page_with_so_many_values_left(check, kept):
    missing = np.stack([np.arange(400) >= kept, np.arange(400) < 400 - kept])[:, None]
    check(walk(np.random.default_rng(kept), missing.shape, 9), missing)


def test_the_extremes_side_by_side(check):
    ends = np.array([-(2**31), 2**31 - 1, 0, -1, 1], np.int32)
    check(np.random.default_rng(0).choice(ends, (1, 4, 400)))


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 21), st.integers(1, 50), st.sampled_from([8, 128, 400])),
    group_rows=st.sampled_from([1, 3, 15]),
    share_missing=st.sampled_from([0, 0.001, 0.05, 0.5, 0.999]),
)
def test_any_mix_of_quiet_signal_spikes_and_gaps(check, seed, shape, group_rows, share_missing):
    rng = np.random.default_rng(seed)
    size = 2.0 ** rng.integers(0, 20, (*shape[:2], 1))
    values = (rng.standard_cauchy(shape) * size).clip(-2e9, 2e9).astype(np.int32)
    before = values.copy()
    check(values, rng.random(shape) < share_missing, group_rows)
    np.testing.assert_array_equal(values, before)


def test_the_schema_and_row_groups_are_those_that_arrow_would_write():
    values = walk(np.random.default_rng(0), (2, 7, 400), 9)
    sink = pa.BufferOutputStream()
    pq.write_table(as_table(values, None), sink, row_group_size=3)
    theirs = pq.read_metadata(pa.BufferReader(sink.getvalue()))
    ours = pq.read_metadata(pa.BufferReader(encoded(values, None, 3)))
    assert ours.schema.equals(theirs.schema)
    assert [ours.row_group(group).num_rows for group in range(ours.num_row_groups)] == [3, 3, 1]
    assert ours.schema.to_arrow_schema().metadata == {b"unit": "µV".encode()}


def test_a_page_has_a_checksum():
    content = bytearray(encoded(walk(np.random.default_rng(0), (1, 3, 400), 9), None, 3))
    content[500] ^= 1
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(pa.BufferReader(content), page_checksum_verification=True)
