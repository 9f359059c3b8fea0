"""The [link] table: its keys, and the rules between them."""

from typing import Annotated, Any

from phy._errors import InputError
from phy.link import BITS_PER_SYMBOL, HIGHEST_RATE, LOWEST_RATE, LinkSettings
from phy.scenario._table import Table, refuse_unused
from phy.scenario._values import choice, integer, real, several

Backoff = Annotated[float, real(-10, 60)]


class Link(Table):
    """The modem."""

    modulation: Annotated[str, choice(*BITS_PER_SYMBOL, "adaptive")] = "16qam"
    code: Annotated[str, choice("none", "nr-ldpc")] = "none"
    code_rate: Annotated[
        float | None, real(LOWEST_RATE, HIGHEST_RATE, "from 30/1024 to 948/1024 (0.0293 to 0.9257)")
    ] = None
    packet_bits: Annotated[int, integer(1, 10**6)] = 1024
    max_transmissions: Annotated[int, integer(1, 16)] = 1
    repeat_lengths: Annotated[tuple[Annotated[float, real(0.01, 1)], ...], several(15)] = (1.0,)
    backoff_db: Backoff = 0.0
    rate_steps: Annotated[int, integer(1, 8)] = 4

    @property
    def settings(self) -> LinkSettings:
        """The resolved table, as the link takes it.

        >>> Link(max_transmissions=4, repeat_lengths=[0.1, 0.5]).settings.lengths
        (1.0, 0.1, 0.5, 0.5)
        """
        given = (1.0, *self.repeat_lengths)
        lengths = tuple(given[min(n, len(given) - 1)] for n in range(self.max_transmissions))
        symbol_bits = BITS_PER_SYMBOL.get(self.modulation)
        return LinkSettings(symbol_bits, self.code_rate, self.packet_bits, lengths, self.rate_steps)


def resolve_link(link: Link) -> Link:
    adaptive = link.modulation == "adaptive"
    update: dict[str, Any] = {}
    if link.code == "none":
        if adaptive:
            raise InputError(
                'link.modulation: "adaptive" needs a code. Set code = "nr-ldpc", or choose a '
                'fixed modulation such as "16qam".'
            )
        reason = 'without a code. Set code = "nr-ldpc"'
        refuse_unused(link, "link", ["code_rate", "max_transmissions", "repeat_lengths"], reason)
    elif link.packet_bits < 24 or 3840 < link.packet_bits <= 3848:
        raise InputError(
            f"link.packet_bits: no transport block has {link.packet_bits} bits with its CRC. "
            "Give 24 to 3,840, or 3,849 to 1,000,000."
        )
    elif adaptive:
        reason = 'with "adaptive", which picks the rate. Choose a fixed modulation'
        refuse_unused(link, "link", ["code_rate"], reason)
    else:
        update["code_rate"] = link.code_rate or 0.5
    if not adaptive:
        reason = 'with a fixed modulation. Set modulation = "adaptive"'
        reason += ' and code = "nr-ldpc"' * (link.code == "none")
        refuse_unused(link, "link", ["backoff_db", "rate_steps"], reason, link.code_rate is None)
    return link.model_copy(update=update)
