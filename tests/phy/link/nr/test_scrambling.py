import numpy as np
import pytest

from phy.link.nr._scrambling import gold_sequences


@pytest.mark.parametrize("length", [0, 1, 16, 1003])
def test_sequences_follow_the_standards_recurrences(length):
    seeds = np.array([0, 1, 2**30, 2**31 - 1, 123456789])
    first, second = np.zeros((2, 1631 + length, len(seeds)), dtype=np.uint8)
    first[0], second[:31] = 1, seeds >> np.arange(31)[:, None] & 1
    for n in range(1600 + length):
        first[n + 31] = first[n + 3] ^ first[n]
        second[n + 31] = second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n]
    assert np.array_equal(gold_sequences(seeds, length), (first ^ second)[1600:-31].T)


@pytest.mark.parametrize("seed", [-1, 2**31])
def test_a_seed_that_would_share_anothers_sequence_is_refused(seed):
    with pytest.raises(ValueError, match="seed"):
        gold_sequences(np.array([seed]), 8)
