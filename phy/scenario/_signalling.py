"""The [feedback] and [control] tables: what users tell the base station, and what it tells them."""

from typing import Annotated

from pydantic import BeforeValidator

from phy._errors import InputError
from phy.channel import Grid
from phy.link import FeedbackSettings
from phy.scenario._link import Link
from phy.scenario._table import Table, refuse_unused
from phy.scenario._values import flag, integer, real


class FeedbackTable(Table):
    """What users report, and how long it takes to reach the base station."""

    sinr_reports: Annotated[bool, BeforeValidator(flag)] = True
    outer_loop: Annotated[bool, BeforeValidator(flag)] = True
    delay_uses: Annotated[int, integer(0, 10**9)] = 0
    delay_ms: Annotated[float, real(0, 1000)] = 0.0

    def settings(self, grid: Grid | None) -> FeedbackSettings:
        """The table as the link takes it. With OFDM the delay is a whole number of its symbols.

        >>> FeedbackTable(delay_ms=0.5).settings(Grid(30e3, 1, 1)).delay
        14
        """
        delay = round(1e-3 * self.delay_ms / grid.symbol_seconds) if grid else self.delay_uses
        return FeedbackSettings(self.sinr_reports, self.outer_loop, delay)


class ControlTable(Table):
    """It has no keys. With it, announcements are sent and take airtime."""


def check_signalling(
    feedback: FeedbackTable | None, control: ControlTable | None, link: Link | None, with_ofdm: bool
) -> None:
    """Both tables are about packets that users acknowledge, which only a coded link has."""
    for name, table in (("feedback", feedback), ("control", control)):
        if table and not (link and link.settings.coded):
            keys = 'link.code = "nr-ldpc"' + ' and link.modulation = "adaptive"' * (not link)
            raise InputError(
                f"{name}: has no effect without a coded link, whose packets users acknowledge. "
                f"Set {keys}, or remove [{name}]."
            )
    if feedback and with_ofdm:
        refuse_unused(feedback, "feedback", ["delay_uses"], "with [ofdm]. Use delay_ms")
    elif feedback:
        refuse_unused(feedback, "feedback", ["delay_ms"], "without [ofdm]. Use delay_uses")
