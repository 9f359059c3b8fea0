"""The stored format: its version, and the files of a results folder."""

FORMAT_VERSION = 3
"""Of run.json and of the checkpoint. The keys of the seeds and the sizes of parts belong to it."""

CHECKPOINT = "checkpoint.sqlite"
RUN = "run.json"
TABLES = tuple(
    f"{name}.csv"
    for name in (
        *("summary", "draws", "differences", "streams"),
        *("constellations", "coefficients", "estimates", "slots"),
    )
)
PLOTS = (
    "report.html",
    *(
        f"{name}.{kind}"
        for name in ("rate", "ber", "sinr", "constellations", "differences", "estimates", "slots")
        for kind in ("png", "pdf", "dat")
    ),
)
FIRST_DRAW = {
    "estimates.csv": "row column beam true_real true_imag real imag",
    "slots.csv": "slot share origin stream user file piece cached_by size rate",
}
"""The tables that show a point's first draw, with their columns. Their order is stored."""
RECORDED_DRAWS, RECORDED_STREAMS = 10, 200
"""A point keeps the SINRs of its first streams, as far as they lie in its first draws."""
