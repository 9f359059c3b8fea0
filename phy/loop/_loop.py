"""The one loop of every delivery: fixed or scheduled, with ideal codes or with real bits."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from phy._types import Array, Indices
from phy.loop._backlog import Backlog
from phy.loop._route import Route

MOST_SILENT_PERIODS = 64
"""After so many periods that were too poor for any packet, a policy insists on one."""

_Backlog = TypeVar("_Backlog", bound=Backlog, contravariant=True)


@dataclass(frozen=True, eq=False)
class Grant:
    """A policy's leave to send parts of some needs. The link sends as much of them as it can plan.

    Attributes:
        needs: (streams, members), the need of each member of the route's streams, or −1.
        offsets, lengths: of the same shape, which part of each, in the backlog's unit.
        payload_bits: the size of all packets, if the streams share one code and end together.
        duration: the time that the policy has planned for it, if any.
        insist: whether packets must be sent even in a period that is too poor for them.
    """

    route: Route
    needs: Indices
    offsets: Array
    lengths: Array
    payload_bits: int | None = None
    duration: float | None = None
    insist: bool = False


class Policy(Protocol):
    """It sees the backlog and the transmitter's estimates, and never the true channel."""

    def next(self, backlog: Backlog) -> Grant | None:
        """What to send now; None if there is nothing, at least until more feedback arrives."""


class Link(Protocol[_Backlog]):
    """It takes what it sends out of the backlog, and puts back what the feedback says is lost."""

    def send(self, grant: Grant, backlog: _Backlog) -> None:
        """Send the start of the grant's parts, or let the time pass if none fits."""

    def wait(self, backlog: _Backlog) -> bool:
        """Wait for the next feedback. Returns False if none is on its way."""


def deliver(policy: Policy, link: Link[_Backlog], backlog: _Backlog) -> None:
    """Send until nothing is left that the policy can serve."""
    while True:
        while grant := policy.next(backlog):
            link.send(grant, backlog)
        if not link.wait(backlog):
            return
