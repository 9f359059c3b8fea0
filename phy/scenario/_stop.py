"""The [stop] table: its keys, and the rules between them."""

from typing import Annotated

from phy._errors import InputError
from phy.scenario._table import MAX_DRAWS, Table, changed_keys, refuse_unused
from phy.scenario._values import integer, real


class Stop(Table):
    """Targets that end a point before `channel.draws`."""

    bit_errors: Annotated[int | None, integer(1, 10**15)] = None
    packet_errors: Annotated[int | None, integer(1, 10**15)] = None
    rate_width: Annotated[float | None, real(1e-9, 1, "from 1e-9 to 1")] = None
    ber_width: Annotated[float | None, real(1e-9, 2, "from 1e-9 to 2")] = None
    min_draws: Annotated[int, integer(2, MAX_DRAWS)] = 20


def check_stop(stop: Stop, with_link: bool) -> None:
    if not (stop.bit_errors or stop.packet_errors or stop.rate_width or stop.ber_width):
        raise InputError(
            "stop: has no target. Set bit_errors, packet_errors, rate_width or ber_width."
        )
    if not (with_link or stop.rate_width):
        (key, *_) = changed_keys(stop, ["bit_errors", "packet_errors", "ber_width"])
        raise InputError(
            f"stop.{key}: has no effect when no bits are sent. Add a [link] table, or remove "
            "[stop]."
        )
    if not with_link:
        reason = "when no bits are sent. Add a [link] table"
        refuse_unused(stop, "stop", ["bit_errors", "packet_errors", "ber_width"], reason)
