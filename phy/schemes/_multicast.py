"""The classical schedule of XOR codewords, which several schemes send in different ways."""

from math import comb

from cc import Placement
from phy.schemes._scheme import Options, Size, limit
from scheduler import Subsets

DELTA = "δ = C(t+α−1, t)"


def streams_a_user(size: Size) -> int:
    """δ: how many codewords of an interval each user wants."""
    return comb(size.whole_gain + size.multiplexing - 1, size.whole_gain)


def subsets(size: Size, options: Options) -> Subsets:
    """An XOR codeword for each group of t + 1 users, in every interval of t + α users."""
    placement = Placement.coded(size.users, size.whole_gain, size.multiplexing)
    schedule = Subsets(placement, size.multiplexing)
    limit(size, "coded caching", DELTA, streams_a_user(size), 128)
    limit_streams(size, schedule.extent.streams)
    if options.beamformer == "optimized":
        receptions = schedule.extent.receptions
        limit(size, "optimized beamformers", "(t+α) × δ", receptions, 1024, 'beamformer = "zf"')
    return schedule


def limit_streams(size: Size, streams: int) -> None:
    """Refuse an interval with too many streams."""
    streams *= size.user_streams
    limit(size, "coded caching", "the number of streams in an interval", streams, 1024)
