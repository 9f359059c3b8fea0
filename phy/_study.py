"""A whole run in its folder. All that can be refused is refused before anything slow loads."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phy import campaign, report, results
from phy.scenario import Study


def run_study(
    study: Study,
    folder: Path,
    *,
    workers: int | None,
    client: Any,
    fresh: bool,
    plots: bool,
    quiet: bool,
    notify: Callable[[str], None],
    cleared: Callable[[], None] = lambda: None,
) -> None:
    """Compute what the folder lacks, and write its result files.

    `notify` takes warnings. `cleared` is called once `fresh` has done its part.
    """
    started, notes = time.perf_counter(), list[str]()

    def note(message: str) -> None:
        """A warning that readers of the results need too."""
        notes.append(message)
        notify(message)

    for warning in study.warnings:
        note(warning)
    for series in study.series:
        series.own  # noqa: B018  (tries the user's functions, before the folder exists)
    with results.locked(folder):
        if fresh and (place := results.set_aside(folder)):
            notify(f"The earlier results are now in {place}.")
        cleared()
        with results.opened(folder) as checkpoint:
            campaign.take_up(folder, checkpoint, study, notify)
            run = campaign.Campaign(study, checkpoint)
            run.complete(workers, client, quiet, note, lambda: campaign.contribute(checkpoint))
            campaign.write_results(run, folder, note)
            contributors = campaign.contributors(checkpoint)
        results.write_run(
            folder,
            scenario=study.resolved,
            versions=campaign.versions(),
            contributors=contributors,
            notes=notes,
            timings={"seconds": time.perf_counter() - started, "parts_computed": run.computed},
            **({"places": study.places} if study.swept else {}),
        )
        if plots:
            report.render(folder)
