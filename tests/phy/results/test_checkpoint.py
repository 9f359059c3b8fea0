from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from phy.results import Checkpoint, joined
from phy.results._columns import cut, pack, unpack

POINT = (1, 0.0)


@given(
    arrays(float, (3, 4), elements=st.floats(allow_nan=False)),
    arrays(np.int64, (3, 4), elements=st.integers(0, 2**62)),
)
def test_packing_loses_nothing(floats, counts):
    columns = {str(n): column for n, column in enumerate([*floats, *counts, floats[0], counts[0]])}
    unpacked = unpack(pack(columns), 4)
    np.testing.assert_equal(unpacked, columns)
    assert [each.dtype for each in unpacked.values()] == [each.dtype for each in columns.values()]


def test_single_draws_that_end_in_any_order_are_read_back_in_order_and_stored_compactly(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "checkpoint.sqlite"
    columns = {f"a figure with a long name {n}": rng.random(3000) for n in range(5)}
    order = np.argsort(np.arange(3000) + 9 * rng.random(3000)).tolist()
    with closing(Checkpoint(path)) as checkpoint, checkpoint.transaction():
        for draw in [*(n for n in order if n != 1500), 1500]:
            if draw == 1500:
                assert checkpoint.missing(POINT, range(9, 3005)) == [
                    range(1500, 1501),
                    range(3000, 3005),
                ]
            checkpoint.add_draws(POINT, draw, cut(columns, slice(draw, draw + 1)))
        stored = joined(list(checkpoint.draws(POINT, range(7, 2990))))
    np.testing.assert_equal(stored, cut(columns, slice(7, 2990)))
    assert path.stat().st_size < 2 * 40 * 3000


def test_an_sqlite_that_is_too_old_is_named_before_anything_is_stored(
    simulate, monkeypatch, tmp_path
):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 22, 0))
    monkeypatch.setattr("sqlite3.sqlite_version", "3.22.0")
    with pytest.raises(ImportError, match=r"SQLite 3\.24 or newer.*has 3\.22\.0"):
        simulate(out=tmp_path)
    assert not (tmp_path / "checkpoint.sqlite").exists()
