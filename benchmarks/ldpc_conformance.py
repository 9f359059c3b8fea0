"""Compare the NR transmitter with Sionna's, bit for bit. Exits 1 if anything differs.

`--digests` prints the digests of Sionna's output that the tests keep.
"""

import argparse
import hashlib
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import torch
from sionna.phy.fec.crc import CRCEncoder
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.mapping import qam
from sionna.phy.nr import TBEncoder
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index, generate_prng_seq

from phy.link.nr._graph import LIFTING_SIZES
from phy.link.nr._mapping import nr_constellation
from phy.link.nr._mcs import MCS_TABLE
from phy.link.nr._scrambling import gold_sequences
from phy.link.nr._transport import TransportCode

DIGESTED = [(8, 0.25, 2), (292, 0.9, 6), (1000, 0.5, 4), (3825, 0.4, 8), (8424, 0.75, 10)]
DIGESTED_SEGMENTED = [(7680, 0.22, 2), (25104, 0.7, 6)]


def payload(size: int) -> np.ndarray:
    """(1, size): bits that no library's random generator can change."""
    stream = hashlib.shake_128(b"payload").digest(-(-size // 8))
    return np.unpackbits(np.frombuffer(stream, dtype=np.uint8), count=size)[None]


def sionna_block(code: TransportCode) -> np.ndarray:
    """(4, coded bits): every redundancy version of a packet of one code block."""
    size = code.payload_bits
    word = CRCEncoder("CRC24A" if size > 3824 else "CRC16")(torch.tensor(payload(size)).float())
    # Sionna's block encoder sees neither the payload size nor the nominal rate of section 7.2.2.
    graph = f"bg{code.base_graph}"
    coded_bits = code.symbols * code.bits_per_symbol
    encoder = LDPC5GEncoder(word.shape[1], coded_bits, code.bits_per_symbol, bg=graph)
    return encoder(word, rv=[0, 1, 2, 3])[0].numpy().astype(np.uint8)


def sionna_transport(code: TransportCode) -> np.ndarray:
    """(1, coded bits): a whole transport block, with Sionna's own choice of graph and segments."""
    size, bits = code.payload_bits, code.bits_per_symbol
    encoder = TBEncoder(size, code.symbols * bits, code.code_rate, bits, use_scrambler=False)
    return encoder(torch.tensor(payload(size)).float()).numpy().astype(np.uint8)


def blocks() -> Iterator[bool]:
    """Every lifting size that a packet can have on each graph, with fillers."""
    modulations = itertools.cycle((1, 2, 3, 4, 6, 8, 10))
    for graph, rates, largest in ((1, (0.7, 0.8, 0.92), 8424), (2, (0.24, 0.4, 0.66), 3824)):
        codes = {}
        for size in range(1, largest + 1):
            code = TransportCode(size, rates[size % 3], next(modulations))
            if code.base_graph == graph and (code.graph.lifting not in codes or size % 8 == 0):
                codes[code.graph.lifting] = code
        print(f"base graph {graph}: {len(codes)} of the {len(LIFTING_SIZES)} lifting sizes")
        for code in codes.values():
            ours = [code.encode(payload(code.payload_bits), version)[0] for version in range(4)]
            yield np.array_equal(ours, sionna_block(code))


def transport_blocks() -> Iterator[bool]:
    """Sizes that TS 38.214 allows, of 1 to 12 code blocks, at rates that Sionna can send."""
    cases = [(size, 0.22, 2) for size in (100, 3000, 4000, 7700, 12000)]
    # Not 3824 itself: Sionna counts the CRC against that limit and takes graph 1, where section
    # 7.2.2 counts the payload alone. `blocks` checks such packets on the standard's graph.
    sizes = (24, 250, 600, 3752, 3900, 8400, 8500, 17000, 25000, 100000)
    cases += [(size, *mcs) for size in sizes for mcs in ((0.45, 4), (0.7, 6), (0.9, 8))]
    for wanted, rate, bits in cases:
        size = calculate_tb_size(bits, rate, wanted, 8 * wanted, return_cw_length=False)[0]
        code = TransportCode(int(size), rate, bits)
        yield np.array_equal(code.encode(payload(int(size)), 0), sionna_transport(code))


def sequences() -> Iterator[bool]:
    for seed in (0, 1, 2**30, 2**31 - 1, *np.random.default_rng(0).integers(2**31, size=16)):
        ours = gold_sequences(np.array([seed]), 5003)[0]
        yield np.array_equal(ours, generate_prng_seq(5003, int(seed)))


def constellations() -> Iterator[bool]:
    for bits in (2, 4, 6, 8, 10):
        yield np.allclose(nr_constellation(bits), qam(bits), rtol=0, atol=1e-6)


def mcs_tables() -> Iterator[bool]:
    theirs = {
        tuple(value.item() for value in decode_mcs_index(index, table, is_pusch=False))
        for table, length in {1: 29, 2: 28, 3: 29, 4: 27}.items()
        for index in range(length)
    }
    yield theirs == set(MCS_TABLE)


def print_digests() -> None:
    for encode, cases in ((sionna_block, DIGESTED), (sionna_transport, DIGESTED_SEGMENTED)):
        for case in cases:
            print((*case, hashlib.sha256(encode(TransportCode(*case)).tobytes()).hexdigest()[:16]))


def compare() -> bool:
    everything = []
    for check in (blocks, transport_blocks, sequences, constellations, mcs_tables):
        results = list(check())
        print(f"{check.__name__}: {sum(results)} of {len(results)} agree", flush=True)
        everything += results
    return all(everything)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--digests", action="store_true")
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", "Effective coderate")
    if parser.parse_args().digests:
        print_digests()
    elif not compare():
        raise SystemExit(1)
