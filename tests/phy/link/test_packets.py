import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phy.link import LinkSettings

CODED = {"code": "nr-ldpc", "modulation": "adaptive", "packet_bits": 8448, "max_transmissions": 4}


@given(st.integers(1, 10**6), st.sampled_from([24, 1024, 3840, 3849, 8448, 10**6]))
def test_a_codeword_takes_the_fewest_packets_and_under_a_bit_of_padding_in_each(size, longest):
    link = LinkSettings(None, None, longest)
    packets, rest = divmod(link.carried_bits(size), link.payload_bits(size))
    assert rest == 0 and link.sent_packet_bits(size) <= longest
    assert (
        (packets - 1) * link.longest_payload
        < 8 * size
        <= link.carried_bits(size)
        < 8 * size + packets
    )


def test_five_more_bytes_do_not_halve_the_throughput(simulate):
    full, over = (
        simulate(draws=10, link=CODED, library={"file_bytes": size}).summary.iloc[0]
        for size in (5265, 5270)
    )
    assert (full.packet_bits, over.packet_bits, full.padding, over.padding) == (8448, 4240, 0, 0)
    assert over.throughput > 0.95 * full.throughput


def test_the_padding_column_is_the_share_of_throughput_that_padding_costs(simulate):
    row = simulate(snr_db=100, library={"file_bytes": 6}, link={}).summary.iloc[0]
    assert (row.pieces, row.packet_bits) == (5, 16)
    assert row.padding == pytest.approx(0.4) and row.throughput == pytest.approx(5 * (1 - 0.4))


@pytest.mark.parametrize("link", [{}, CODED], ids=["uncoded", "coded"])
def test_packets_that_shrink_get_a_note_whose_file_size_cures_it(load, link):
    keys = {"scheme": [{}, {"delivery": "no-cc"}], "link": link}
    note = load("network.users=16", **keys).warnings[0]
    assert f"(sparse-optimized) has packets of {72 if link else 56} bits" in note
    cure = re.search(r"have ([\d,]+) bytes", note)[1].replace(",", "")
    assert not load(f"network.users=16; library.file_bytes={cure}", **keys).warnings


def test_packets_too_short_to_hide_a_crc_get_a_note(load):
    (note,) = load("link.packet_bits=1").warnings
    assert "too short to hide one" in note
    assert not load("link.packet_bits=1024").warnings


def test_files_of_unequal_sizes_get_a_note_on_padding(load, tmp_path):
    paths = [tmp_path / name for name in "ab"]
    for path, size in zip(paths, (64_000, 16_000), strict=True):
        path.write_bytes(bytes(size))
    note, _ = load(library={"paths": paths}, link={}).warnings  # and one on repeated demands
    assert "spends 30% of its airtime on padding" in note  # three long files and two short ones
