import numpy as np
import pytest

from phy import InputError, design_interval


@pytest.mark.parametrize("delivery", ["linear", "signal-level", "no-cc"])
@pytest.mark.parametrize("link", [{}, {"code": "nr-ldpc", "modulation": "adaptive"}], ids=str)
def test_each_user_gets_the_bytes_of_its_own_streams(rayleigh, delivery, link):
    interval = design_interval(
        rayleigh(2 if delivery == "no-cc" else 3, 2), 70, 1, delivery=delivery
    )
    codewords = [b"stream %d" % n * n for n in range(len(interval.groups))]
    for user, decoded in enumerate(interval.send(codewords, **link)):
        assert decoded == {
            n: codewords[n] for n, group in enumerate(interval.groups) if user in group
        }


def test_a_stream_that_fails_its_crc_is_left_out(rayleigh):
    interval = design_interval(rayleigh(3, 2), -20, 1)
    assert interval.send([bytes(100)] * 3, code="nr-ldpc") == [{}, {}, {}]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: design_interval(np.ones((5, 2)), 0, 1), "serves 3 at most"),
        (lambda: design_interval([[np.nan]], 0, 0), "entries"),
        (lambda: design_interval([[1]], 0, 0, delivery="scheduled"), "no fixed intervals"),
        (lambda: design_interval([1, 2], 0, 0), "shape"),
        (lambda: design_interval([[1]], 0, 0, beamformr="zf"), "'beamformer'"),
        (lambda: design_interval([[1]], 0, 0).send([b"a", b"b"]), "give 1"),
        (lambda: design_interval([[1]], 0, 0).send([b"a"], modulation="17qam"), "16qam"),
        (lambda: design_interval([[1]], 0, 0).send([b"a"], snr_db=5), "to design_interval"),
    ],
)
def test_bad_arguments_name_their_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()
