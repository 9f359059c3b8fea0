"""The keys that say how the transmitter learns the channels, and the rules between them."""

from phy._errors import InputError
from phy.channel import CsitSource, EstimateFile, GaussianError, Quantiser, Sounding
from phy.scenario._channel import Channel
from phy.scenario._pilots import PilotsTable
from phy.scenario._table import refuse_unused


def csit_source(
    channel: Channel, pilots: PilotsTable | None, error: float, misled: bool
) -> CsitSource:
    """For a scheme with that `csit_error`.

    Args:
        misled: whether `csit_file` differs from `file`. If it does not, and no error is stated,
            the transmitter has exact knowledge.
    """
    if pilots and pilots.sounding_loss_db is not None:
        return Sounding(10 ** (pilots.sounding_loss_db / 10))
    if channel.csit_bits:
        return Quantiser(channel.csit_bits)
    if channel.csit_file and (misled or error):
        return EstimateFile(error)
    return GaussianError(error) if error else CsitSource()


def check_csit(channel: Channel, pilots: PilotsTable | None, antennas: int) -> None:
    """An estimate has one source, and the other keys must suit it."""
    sources = {
        "channel.csit_bits": channel.csit_bits,
        "channel.csit_file": channel.csit_file,
        "pilots.sounding_loss_db": _sounded(pilots),
    }
    if len(given := [key for key, value in sources.items() if value]) > 1:
        raise InputError(
            f"{given[0]}: is not supported together with {given[1]}, since each says how the "
            "transmitter gets its estimates. Keep one of the two keys."
        )
    if channel.csit_file and not channel.file:
        raise InputError(
            f'channel.csit_file: is not supported with model = "{channel.model}", whose channels '
            "are drawn in the run. Give the channels that were estimated in channel.file, or use "
            "csit_error or csit_bits in place of csit_file."
        )
    if channel.csit_bits and antennas == 1:
        raise InputError(
            "channel.csit_bits: is not supported with one transmit antenna, where a channel has no "
            "direction to quantise. Remove the key, or use csit_error."
        )
    check_error(channel, pilots, "channel", channel.csit_error)
    _check_history(channel, _sounded(pilots))


def check_error(channel: Channel, pilots: PilotsTable | None, table: str, error: float) -> None:
    """The `csit_error` of that table must not meet a source that has an error of its own."""
    if error and _sounded(pilots):
        raise InputError(
            f"{table}.csit_error: pilots.sounding_loss_db already sets the transmitter's error. "
            "Keep one of the two keys."
        )
    if error and channel.csit_bits:
        raise InputError(
            f"{table}.csit_error: is not supported together with channel.csit_bits, which already "
            "sets the transmitter's error. Keep one of the two keys."
        )


def _sounded(pilots: PilotsTable | None) -> bool:
    return bool(pilots and pilots.sounding_loss_db is not None)


def _check_history(channel: Channel, sounded: bool) -> None:
    """Past estimates help where the channel moves, or where each has an error of its own."""
    if channel.csit_history == 1:
        return
    if channel.fading == "block":
        reason = 'with fading = "block", whose blocks are independent'
        refuse_unused(channel, "channel", ["csit_history"], reason, remedy_works=False)
    elif channel.csit_bits or channel.csit_file:
        key, cause = "csit_file", "which has one estimate for each draw"
        if channel.csit_bits:
            key, cause = "csit_bits", "whose reports lack the phase that a prediction needs"
        raise InputError(
            f"channel.csit_history: is not supported with {key}, {cause}. Remove csit_history, or "
            f"use pilots.sounding_loss_db in place of {key}."
        )
    elif not (channel.speed_kmh or sounded):
        reason = (
            "on a still channel with one estimate. Set pilots.sounding_loss_db, or "
            'channel.speed_kmh with a model such as "tdl-c"'
        )
        refuse_unused(channel, "channel", ["csit_history"], reason)
