"""Bytes over the air: the transmitter, the receiver, their announcements and link adaptation.

The names below are for the other rooms. None of them is public.
"""

from typing import TYPE_CHECKING

from phy._lazy import on_first_use

if TYPE_CHECKING:
    from phy.link._adaptation import Choice as Choice
    from phy.link._adaptation import LinkAdaptation as LinkAdaptation
    from phy.link._adaptation import Request as Request
    from phy.link._announcement import Announcement as Announcement
    from phy.link._announcement import Feedback as Feedback
    from phy.link._announcement import coded_streams as coded_streams
    from phy.link._content import Content as Content
    from phy.link._content import StreamPayloads as StreamPayloads
    from phy.link._content import messages as messages
    from phy.link._formats import Forecast as Forecast
    from phy.link._formats import Format as Format
    from phy.link._formats import common_format as common_format
    from phy.link._inner_loop import LEAST_TRUST as LEAST_TRUST
    from phy.link._inner_loop import InnerLoop as InnerLoop
    from phy.link._inner_loop import Report as Report
    from phy.link._label_xor import CodedStreams as CodedStreams
    from phy.link._ladder import ladder as ladder
    from phy.link._layers import Mapper as Mapper
    from phy.link._outer_loop import OuterLoop as OuterLoop
    from phy.link._precoding import Precoding as Precoding
    from phy.link._receiver import REPORT_BITS as REPORT_BITS
    from phy.link._receiver import Receiver as Receiver
    from phy.link._scoring import Checks as Checks
    from phy.link._scoring import score as score
    from phy.link._serialisation import Codec as Codec
    from phy.link._serialisation import Provision as Provision
    from phy.link._settings import BITS_PER_SYMBOL as BITS_PER_SYMBOL
    from phy.link._settings import HIGHEST_RATE as HIGHEST_RATE
    from phy.link._settings import LOWEST_RATE as LOWEST_RATE
    from phy.link._settings import FeedbackSettings as FeedbackSettings
    from phy.link._settings import LinkSettings as LinkSettings
    from phy.link._transmitter import Transmitter as Transmitter
    from phy.link._uncoded import KEPT_SAMPLES as KEPT_SAMPLES
    from phy.link._uncoded import send_uncoded as send_uncoded
    from phy.link.nr._transport import transport_code as transport_code
else:
    __getattr__ = on_first_use(__name__)

__all__: list[str] = []
