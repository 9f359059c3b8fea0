"""The [pilots] table: its keys, and the rules that tie them to the channel."""

from typing import Annotated

from phy.receiver import Pilots
from phy.scenario._table import Table, refuse_unused
from phy.scenario._values import choice, integer, real

MAX_BLOCK_USES = 10**6


class PilotsTable(Table):
    """How receivers learn their gains, and perhaps the transmitter its channels."""

    block_uses: Annotated[int | None, integer(2, MAX_BLOCK_USES)] = None
    length: Annotated[int, integer(1, 10**5)] = 1
    per_slot: Annotated[int | None, integer(1, 4)] = None
    estimator: Annotated[str, choice("ls", "lmmse")] = "ls"
    sounding_loss_db: Annotated[float | None, real(-100, 100)] = None

    @property
    def settings(self) -> Pilots:
        """The resolved table, as the link takes it."""
        return Pilots(**self.model_dump())


def resolve_pilots(pilots: PilotsTable, with_ofdm: bool, coherence_uses: int | None) -> PilotsTable:
    if with_ofdm:
        reason = "with [ofdm], where a block is a slot. Use per_slot"
        refuse_unused(pilots, "pilots", ["block_uses"], reason)
        return pilots.model_copy(update={"per_slot": pilots.per_slot or 2})
    refuse_unused(pilots, "pilots", ["per_slot"], "without [ofdm]. Use block_uses")
    default = min(coherence_uses or 200, MAX_BLOCK_USES)
    return pilots.model_copy(update={"block_uses": pilots.block_uses or default})
