"""Running and replotting scenarios from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from phy import report
from phy._errors import InputError, naming_keywords, with_keywords
from phy._results import Results, load_results
from phy._study import run_study
from phy.results import default_folder, locked, read_run
from phy.scenario import load_study


def run_scenario(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    client: Any = None,
    fresh: bool = False,
    plots: bool = True,
    quiet: bool = False,
) -> Results:
    """Run a scenario, or resume it, just as `python -m phy.run` does.

    Args:
        scenario: a TOML file, or a mapping of the same shape.
        out: the results folder; by default results/<the file's stem>. A mapping needs one.
        overrides: changes to the scenario, each "section.key=VALUE".
        workers: how many local processes; by default one for each usable core.
        client: a `dask.distributed.Client`, whose workers take the place of local ones.
        fresh: move the folder's earlier results to previous/, and start anew.
        plots: whether to write the plots and the report.
        quiet: whether to hide the progress bar. Warnings go through `warnings` in any case.

    Raises:
        InputError: with the key, the cause and the remedy. Earlier results are left untouched.

    Example::

        results = run_scenario("scenarios/k5.toml", overrides=["channel.draws=20"])
        print(results.summary)
    """
    if workers is not None and (not isinstance(workers, int) or workers < 1 or client is not None):
        raise InputError(f"workers must be 1 or more, and None with a client; got {workers!r}.")
    if out is None:
        if isinstance(scenario, Mapping):
            raise InputError("out: a scenario that is not a file needs a results folder.")
        out = default_folder(scenario)
    with naming_keywords():
        run_study(
            load_study(scenario, overrides),
            Path(out),
            workers=workers,
            client=client,
            fresh=fresh,
            plots=plots,
            quiet=quiet,
            notify=lambda message: warnings.warn(with_keywords(message), stacklevel=2),
        )
    return load_results(Path(out))


def replot(folder: str | os.PathLike[str]) -> None:
    """Draw the plots and the report of a results folder again, without simulating.

    Example::

        replot("results/k5")
    """
    read_run(Path(folder))  # refuses what is not a results folder, before the lock touches it
    with naming_keywords(), locked(Path(folder)):
        report.render(Path(folder))
