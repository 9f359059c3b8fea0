"""A whole run in its folder. All that can be refused is refused before anything slow loads."""

import time
from collections.abc import Callable
from functools import partial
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

    # This also tries the user's functions, before the folder exists.
    for warning in (*study.warnings, *campaign.untracked(study), *campaign.scaled_beams(study)):
        note(warning)
    with results.locked(folder):
        if fresh and (place := results.set_aside(folder)):
            notify(f"The earlier results are now in {place}.")
        cleared()
        with results.opened(folder) as checkpoint, results.publishing(folder):
            campaign.take_up(folder, checkpoint, study, notify)
            run = campaign.Campaign(study, checkpoint)
            contribute = partial(campaign.contribute, checkpoint, notify=note)
            cluster = None if client is None else campaign.Cluster(client, contribute)
            run.complete(workers, cluster, quiet, note, lambda: contribute(campaign.versions()))
            campaign.write_results(run, folder, note)
            results.write_run(
                folder,
                scenario=study.resolved,
                versions=campaign.versions(),
                contributors=campaign.contributors(checkpoint),
                notes=notes,
                timings={"seconds": time.perf_counter() - started, "parts_computed": run.computed},
                **({"places": study.places} if study.swept else {}),
            )
        if plots:
            report.render(folder)
