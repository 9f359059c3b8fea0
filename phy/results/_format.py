"""The stored format: its version, and the files of a results folder."""

FORMAT_VERSION = 4
"""Of run.json and of the checkpoint. The keys of the seeds and the sizes of parts belong to it."""

CHECKPOINT = "checkpoint.sqlite"
RUN = "run.json"
CHANNELS = "channels.npy"
_TABLES = "summary draws users differences streams constellations coefficients estimates slots"
TABLES = (*(f"{name}.csv" for name in _TABLES.split()), CHANNELS)
_PLOTS = "rate time load distributions drop ber sinr constellations differences estimates slots"
PLOTS = (
    "report.html",
    *(f"{name}.{kind}" for name in _PLOTS.split() for kind in ("png", "pdf", "dat")),
)
FIRST_DRAW = {
    "estimates.csv": "row column beam true_real true_imag real imag",
    "slots.csv": "slot share origin stream user file piece cached_by size rate",
}
"""The tables that show a point's first draw, with their columns. Their order is stored."""
RECORDED_DRAWS, RECORDED_STREAMS = 10, 200
"""A point keeps the SINRs of its first streams, as far as they lie in its first draws."""


def listed_draws(users: int) -> int:
    """How many of a point's first draws users.csv has: 200, or fewer beyond 20 users."""
    return min(200, 4096 // users)
