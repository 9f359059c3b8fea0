from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cc import Library, Placement


@given(st.lists(st.binary(max_size=70), min_size=1, max_size=3), st.integers(0, 3), st.booleans())
def test_a_cache_and_the_other_pieces_give_each_file_back_without_padding(files, gain, coded):
    placement = (Placement.coded if coded else Placement.uncoded)(4, gain, min(2, 4 - gain))
    library = Library(files, placement)
    missing = np.setdiff1d(np.arange(placement.pieces), placement.cached_by(2))
    for number, file in enumerate(files):
        data = library.codewords(np.full((len(missing), 1), number), missing[:, None])
        assert library.cache(2).rebuild(number, missing, data) == file


def test_a_cache_stores_only_its_share_and_shares_no_memory_with_the_library():
    library = Library([bytes(1000)] * 5, Placement.coded(5, 1, 4))
    cache = library.cache(0)
    assert cache._store.data.nbytes == 1000 + 200  # and the zeros of one piece after them
    assert not np.shares_memory(cache._store.data, library._store.data)
    with pytest.raises(KeyError, match="piece 1 is not in this cache"):
        cache.codewords(np.array([[0]]), np.array([[1]]))


@given(st.lists(st.integers(0, 9), min_size=3, max_size=3).filter(any), st.binary(max_size=60))
def test_pieces_may_have_any_shares_and_any_parts_of_them_can_be_xored(shares, other):
    file, held = bytes(range(1, 1 + 4 * sum(shares))), np.array([0, 2])
    placement = SimpleNamespace(pieces=3, common_share=0, shares=shares, cached_by=lambda _: held)
    library = Library([other, file], placement)
    assert library.piece_bytes(1, np.arange(3)).tolist() == [4 * share for share in shares]
    cache, rest = library.cache(0), library.codewords(np.array([[1]]), np.array([[1]]))
    assert cache.rebuild(1, np.array([1]), rest) == file
    terms = file[: 4 * shares[0]][1:3], file[4 * sum(shares[:2]) :][2:9]
    first, second = (np.frombuffer(term.ljust(40, b"\0"), np.uint8) for term in terms)
    for store in (library, cache):
        xor = store.codewords(np.array([1, 1]), held, parts=(np.array([1, 2]), np.array([2, 7])))
        assert xor.tobytes().rstrip(b"\0") == (first ^ second).tobytes().rstrip(b"\0")


def test_a_file_with_a_missing_piece_is_not_rebuilt():
    cache = Library([b"abc"], Placement.coded(3, 1, 2)).cache(0)
    with pytest.raises(ValueError, match="1 pieces"):
        cache.rebuild(0, np.array([1]), np.zeros((1, 1), dtype=np.uint8))
