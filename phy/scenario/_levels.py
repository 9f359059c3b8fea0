"""Notes on power levels that are allowed, but probably not what was meant."""

import math
from collections.abc import Sequence

import numpy as np

from phy._types import Complex
from phy.channel import Cell
from phy.readers import FAR_FROM_UNIT_DB, mean_gain_db
from phy.scenario._channel import Channel
from phy.scenario._units import unit_notes

_SINGLE_PRECISION_DB = 110
_USUAL_SNR_DB = (0, 40)
_LEAST_LOSS_DB = 30  # free space loses more over 1 m, at 1 GHz


def level_notes(
    channel: Channel,
    cell: Cell | None,
    snrs_db: Sequence[float],
    channels: Complex | None,
    link: bool,
    csit_errors: Sequence[float],
) -> list[str]:
    """On units, on a file's gain beside the SNRs and errors, and on the precision of a link.

    Args:
        channel: resolved, with a path loss for each user.
        channels: as `read_channels` gives them.
        csit_errors: those of the schemes.
    """
    gains_db, notes = np.zeros(len(channel.path_loss_db)), unit_notes(channel)
    if channels is not None:
        by_user = np.moveaxis(channels[: channel.draws], 2 if channels.ndim == 5 else 1, 0)
        gains_db = np.array([mean_gain_db(user) for user in by_user])
        if math.isfinite(gain_db := mean_gain_db(by_user)):
            notes += _loss_note(channel, cell, gain_db) or _gain_note(channel, snrs_db, gain_db)
            notes += _error_note(max(csit_errors, default=0), gain_db)
    else:
        notes += _loss_note(channel, cell, 0.0)
    received_db = max(snrs_db) + (gains_db - channel.path_loss_db).max()
    received_db += cell.nearest_gain_db if cell else 0
    if link and received_db > _SINGLE_PRECISION_DB:
        notes.append(
            f"{'channel.snr_db' if channel.snr_db else 'cell.power_dbm'}: a user "
            f"{'may receive' if cell else 'receives'} {received_db:.0f} dB. The link works in "
            f"single precision, so above {_SINGLE_PRECISION_DB} dB rounding shows in the measured "
            "SINR."
        )
    return notes


def _loss_note(channel: Channel, cell: Cell | None, gain_db: float) -> list[str]:
    """If the path loss is counted twice, or a power in dBm meets none. `gain_db` is a file's."""
    if cell and gain_db < -_LEAST_LOSS_DB:
        return [
            f"channel.file: the mean gain is {gain_db:.0f} dB, so the file seems to have a path "
            'loss of its own, to which [cell] adds another. Set cell.path_loss = "none" to use '
            "only the file's."
        ]
    loss_db = float(np.mean(channel.path_loss_db)) - gain_db
    if channel.snr_db is None and not cell and loss_db < _LEAST_LOSS_DB:
        remedy = "Remove channel.normalize" if channel.normalize else "Give a file with its losses"
        return [
            f'cell.path_loss: with "none", the channels lose only {loss_db:z.0f} dB of power_dbm. '
            f"{remedy}, or set channel.path_loss_db."
        ]
    return []


def _gain_note(channel: Channel, snrs_db: Sequence[float], gain_db: float) -> list[str]:
    """Unless the SNRs or the path loss make up for the gain, or it is a loss for powers in dBm."""
    if channel.snr_db is None and gain_db < -_LEAST_LOSS_DB:
        return []
    shift = gain_db - float(np.mean(channel.path_loss_db))
    low, high = min(snrs_db) + shift, max(snrs_db) + shift
    weak = gain_db < -FAR_FROM_UNIT_DB and (low + high) / 2 < _USUAL_SNR_DB[0]
    strong = gain_db > FAR_FROM_UNIT_DB and (low + high) / 2 > _USUAL_SNR_DB[1]
    if not (weak or strong):
        return []
    span = f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"
    case = "snr_db is meant as the received SNR" if channel.snr_db else "that gain is not meant"
    return [
        f"channel.file: the mean gain is {gain_db:.0f} dB, so users receive an SNR of {span} dB. "
        f"Set normalize = true if {case}."
    ]


def _error_note(error: float, gain_db: float) -> list[str]:
    """`csit_error` is a variance in the file's units, and is easily taken for a share."""
    if not error:
        return []
    above_db = 10 * math.log10(error) - gain_db
    # On weak channels, an error well under the gain has been scaled to the file on purpose.
    swamps = above_db > (-10 if gain_db < -FAR_FROM_UNIT_DB else 3)
    if not (swamps or gain_db > FAR_FROM_UNIT_DB):
        return []
    return [
        f"channel.csit_error: {error:g} is {abs(above_db):.0f} dB "
        f"{'above' if above_db > 0 else 'below'} the channel, since the file's mean gain is "
        f"{gain_db:.0f} dB. Set normalize = true to make it a share of that gain, and put any "
        "loss in path_loss_db."
    ]
