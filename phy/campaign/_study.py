"""A whole run in its folder. All that can be refused is refused before anything slow loads."""

import json
import platform
import time
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from phy._files import replacing
from phy.campaign._folder import check_labels, locked, resumed, set_aside
from phy.campaign._identity import scenario_identity, scheme_identity
from phy.report._results import FORMAT_VERSION
from phy.scenario._model import Scenario

if TYPE_CHECKING:
    from phy.campaign._campaign import Campaign

_PACKAGES = ("cachelink", "numpy", "scipy", "numba", "cvxpy", "clarabel", "commpy", "galois")


def run_study(
    scenario: Scenario,
    folder: Path,
    *,
    workers: int | None,
    client: Any,
    fresh: bool,
    plots: bool,
    quiet: bool,
    notify: Callable[[str], None],
) -> None:
    """Compute what the folder lacks, and write its result files. `notify` takes warnings."""
    started = time.perf_counter()
    for warning in scenario.warnings:
        notify(warning)
    schemes = {scheme.label: scheme_identity(scenario, scheme) for scheme in scenario.schemes}
    with locked(folder):
        if fresh:
            set_aside(folder, notify)
        with resumed(folder, scenario) as checkpoint:
            check_labels(folder, checkpoint, schemes)
            versions = _versions()
            began = checkpoint.fact("versions") or versions
            if began["cachelink"] != versions["cachelink"]:
                notify(
                    f"Resuming results of cachelink {began['cachelink']}; --fresh recomputes them."
                )
            labels = (checkpoint.fact("labels") or {}) | schemes
            checkpoint.remember(scenario=scenario_identity(scenario), labels=labels, versions=began)

            from phy.campaign._campaign import Campaign  # loads numba
            from phy.campaign._output import write_received, write_tables

            campaign = Campaign(scenario, checkpoint, list(schemes.values()))
            campaign.complete(workers, client, quiet, notify)
            _warn(campaign, notify)
            write_tables(campaign, folder)
            if scenario.library.save:
                write_received(campaign, folder, notify)
        run = {
            "format_version": FORMAT_VERSION,
            "scenario": scenario.resolved(),
            "versions": versions,
            "timings": {
                "seconds": time.perf_counter() - started,
                "parts_computed": campaign.computed,
            },
        }
        with replacing(folder / "run.json") as scratch:
            scratch.write_text(json.dumps(run, indent=2) + "\n", encoding="utf-8")
        if plots:
            from phy.report._render import render

            render(folder)


def _warn(campaign: "Campaign", notify: Callable[[str], None]) -> None:
    """Tell the user what the tables alone would let them overlook."""
    scenario, tallies = campaign.scenario, campaign.tallies
    for index, scheme in enumerate(scenario.schemes):
        rows = [tallies[index, snr_db].row() for snr_db in scenario.channel.snr_db]
        if unconverged := sum(row["unconverged"] or 0 for row in rows):
            notify(
                f'"{scheme.label}": {unconverged} designs did not converge. They are valid, '
                "and their rates are real, but better ones may exist."
            )
    if scenario.channel.draws == 1 and scenario.channel.model in ("rayleigh", "rician"):
        notify("With one draw, the intervals describe that channel only, and not the fading.")
    written = {campaign.point(*key): tally.rate.count for key, tally in tallies.items()}
    if campaign.checkpoint.holds_more_than(written):
        notify(
            "The checkpoint also holds draws, SNRs or schemes that this scenario does not ask "
            "for. They are left out of the tables, and come back when asked for."
        )


def _versions() -> dict[str, str]:
    def installed(package: str) -> str:
        try:
            return version(package)
        except PackageNotFoundError:
            return "not installed"

    return {"python": platform.python_version()} | {name: installed(name) for name in _PACKAGES}
