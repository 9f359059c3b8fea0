"""A results folder as Python and notebooks see it."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phy import report
from phy.results import Snapshot, read_draws, read_frame, read_run
from phy.scenario import checked_plot

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Results:
    """The tables of one run, with the columns of its CSV files. A notebook shows its plots too.

    Attributes:
        folder: Where the files are.
        summary: A row for each scheme and SNR.
        streams: A row for each recorded stream; empty without a link.
        scenario: The resolved scenario, in the shape of its TOML file.
        notes: What the run said that a reader of its results should know.

    Example::

        results = load_results("results/k5")
        results.summary.pivot(index="snr_db", columns="scheme", values="symmetric_rate")
    """

    folder: Path
    summary: "pd.DataFrame" = field(repr=False)
    streams: "pd.DataFrame" = field(repr=False)
    scenario: dict[str, Any] = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    _snapshot: Snapshot = field(default=Snapshot(), repr=False, kw_only=True)

    @cached_property
    def differences(self) -> "pd.DataFrame":
        """A row for each point of each scheme after the first: its gain over the first."""
        name = "differences.csv"
        with self._snapshot.reading(self.folder, name) as folder:
            return read_frame(folder, name, (folder / name).exists())

    @cached_property
    def draws(self) -> "pd.DataFrame":
        """A row for each scheme, SNR and draw. It can be large, so it is read on first use.

        Raises:
            InputError: If a later run has replaced the table by then.
        """
        with self._snapshot.reading(self.folder, "draws.csv") as folder:
            draws = read_draws(folder)
        if len(draws) != (counted := self.summary["draws"].sum()):
            warnings.warn(
                f"{folder / 'draws.csv'} has {len(draws)} rows, but summary.csv counts {counted} "
                "draws, so they are not of one run. Run the scenario again to rewrite them.",
                stacklevel=3,
            )
        return draws

    @cached_property
    def users(self) -> "pd.DataFrame":
        """A row for each user of each point's first draws; empty for results that have none."""
        name = "users.csv"
        with self._snapshot.reading(self.folder, name) as folder:
            return (
                read_draws(folder, name)
                if (folder / name).exists()
                else read_frame(folder, name, False)
            )

    def plot(self, name: str = "rate", **settings: Any) -> "Figure":
        """One of the run's plots, as a matplotlib figure to change and save.

        Args:
            name: as that of its file in the folder, such as "rate", "ber" or "differences".
            settings: `x_label`, `y_label`, `x_limits`, `y_limits`, `font`, `font_size` and
                `math`, as in a scenario's [plot] table.

        Example::

            results.plot("rate", y_limits=(0, 10), font="STIXGeneral").savefig("rate.pdf")
        """
        with self._snapshot.reading(self.folder) as folder:
            return report.one_figure(folder, name, settings, checked_plot)

    def _repr_html_(self) -> str:
        with self._snapshot.reading(self.folder) as folder:
            return report.for_notebook(folder)


def load_results(folder: str | Path) -> Results:
    """The results that a run wrote to `folder`.

    Raises:
        InputError: If the folder is missing, damaged, or from a newer version of cachelink.

    Example::

        print(load_results("results/k5").summary)
    """
    folder = Path(folder).absolute()
    snapshot = Snapshot.of(folder)
    with snapshot.reading(folder) as place:
        run, summary = read_run(place), read_frame(place, "summary.csv")
        streams = read_frame(place, "streams.csv", "ber" in summary)
    notes = tuple(run.get("notes", ()))
    return Results(folder, summary, streams, run["scenario"], notes, _snapshot=snapshot)
