"""From a scenario and its checkpoint to the finished tallies, by the stopping rule."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from phy.campaign._checkpoint import Checkpoint
from phy.campaign._dispatch import Dispatcher
from phy.campaign._identity import Identity
from phy.campaign._progress import Progress
from phy.campaign._simulator import Simulator
from phy.campaign._statistics import Scale, Tally
from phy.campaign._workers import cluster_workers, local_workers
from phy.link._modes import symbol_bits
from phy.scenario._model import Scenario
from phy.schemes._catalog import Designer, fixed_matrix


class Campaign:
    """Every scheme of a scenario at every SNR.

    Attributes:
        tallies: by scheme (its place in the scenario) and SNR, in the order of the result files.
        computed: how many parts, each at one SNR, this run had to compute.
    """

    def __init__(
        self, scenario: Scenario, checkpoint: Checkpoint, identities: list[Identity]
    ) -> None:
        designers, ids = [], []
        for scheme, identity in zip(scenario.schemes, identities, strict=True):
            matrix = checkpoint.matrix(identity)
            matrix = fixed_matrix(scenario, scheme) if matrix is None else matrix
            designers.append(Designer.of(scenario, scheme, matrix))
            ids.append(checkpoint.scheme_id(identity, matrix))
        self.scenario, self.checkpoint = scenario, checkpoint
        self.simulator = Simulator(scenario, tuple(designers))
        self._dispatcher = Dispatcher(scenario, checkpoint, ids)
        self.point = self._dispatcher.point
        self.tallies = {
            (scheme, snr_db): Tally(_scale(scenario, designer))
            for scheme, designer in enumerate(designers)
            for snr_db in scenario.channel.snr_db
        }
        self.computed = 0

    def complete(
        self, count: int | None, client: Any, quiet: bool, notify: Callable[[str], None]
    ) -> None:
        """Compute what is missing, on `count` local workers or on a Dask `client`.

        A stopping rule is tested at fixed numbers of draws, so it ends at the same one however
        the work was shared out or interrupted.
        """
        stop, most = self.scenario.stop, self.scenario.channel.draws
        draws, active = range(min(stop.min_draws, most) if stop else most), list(self.tallies)
        with ExitStack() as stack:
            bar, workers = stack.enter_context(Progress(quiet)), None
            while active and draws:
                wanted = dict.fromkeys(active, draws)
                if missing := self._dispatcher.missing(wanted):
                    workers = workers or stack.enter_context(
                        local_workers(self.simulator, count)
                        if client is None
                        else cluster_workers(self.simulator, client)
                    )
                    later = self._dispatcher.missing(dict.fromkeys(active, range(draws.stop, most)))
                    bar.expect(self.computed, self.computed + missing + later)
                    self._dispatcher.compute(wanted, workers, bar.finished_more, notify)
                    self.computed += missing
                for key in active:
                    for counts in self.checkpoint.draws(self.point(*key), draws):
                        self.tallies[key].add(*counts)
                active = [key for key in active if not (stop and self.tallies[key].meets(stop))]
                draws = range(draws.stop, min(draws.stop + max(draws.stop // 4, 1), most))
            bar.expect(1, 1)
        if stop and active:
            notify(f"{len(active)} of {len(self.tallies)} points missed [stop] in {most} draws.")


def _scale(scenario: Scenario, designer: Designer) -> Scale:
    link, files, file_bits = scenario.link, scenario.inputs.files, tuple[int, ...]()
    if link:
        sizes = (
            len(files[n - 1]) if files else scenario.library.file_bytes
            for n in scenario.network.demands
        )
        file_bits = tuple(8 * (size or 0) for size in sizes)
    varying = (
        designer.scheme.csit_error > 0
        or designer.strategy
        or designer.scheme.coefficients == "random"
    )
    return Scale(
        file_pieces=designer.traffic.file_pieces,
        intervals=designer.traffic.intervals.count,
        file_bits=file_bits,
        symbol_bits=symbol_bits(link),
        fading=scenario.channel.model != "awgn" or bool(varying),
    )
