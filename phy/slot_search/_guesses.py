"""Which terms are worth trying in a slot: cheap guesses of what each would bring.

They come from the channels' overlaps, and from the dimensions that each beam has to spare. They
only decide which moves are tried, and their factors are empirical.

A *choice* has a row (term, stream) for each term of a slot, and −1 in the rest of its rows.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Real
from phy.beamforming import uniform
from phy.kernels import borrowing_kernel
from phy.slot_search._weighted_sum_rate import Members, Radio


class Terms(NamedTuple):
    """The terms that streams can be made of. Those for the same users are an *audience*."""

    cached: Flags  # (subfiles, users)
    user: Indices  # (needs,)
    partner: Indices  # (needs,): the next need in a cycle through its classical stream
    subfile: Indices  # (terms,)
    starts: Indices  # (terms + 1,): where each term's needs start
    need: Indices
    audiences: Indices  # (audiences + 1,): where each audience's terms start


class Guesses(NamedTuple):
    """What adding a term to one stream might bring."""

    nulls: Indices  # (subfiles,): the members that it would then disturb; −1 if it cannot be added
    loss: Real  # (users,): the value that other streams lose to a user; infinite if it cannot join
    room: Real  # (users,): the share of its gain that is left beside the members
    rate: Real  # (users + 1, users): a user's rate with that many nulls; −1 until it is needed
    ceiling: Real  # (users,): no less than any of those
    avoids: Flags  # (users,): whether the stream in question would disturb it
    weakest: Indices  # (audiences,): the user that sets the rate
    dearest: Real  # (audiences,): the highest price of a term


@borrowing_kernel
def price_audiences(radio: Radio, terms: Terms, prices: Real, guesses: Guesses) -> None:
    """The part of the guesses that holds for any slot."""
    for audience in range(len(terms.audiences) - 1):
        first, dearest = terms.audiences[audience], 0.0
        for term in range(first, terms.audiences[audience + 1]):
            price = 0.0
            for entry in range(terms.starts[term], terms.starts[term + 1]):
                price += prices[terms.need[entry]]
            dearest = max(dearest, price)
        user = terms.user[terms.need[terms.starts[first]]]
        for entry in range(terms.starts[first], terms.starts[first + 1]):
            other = terms.user[terms.need[entry]]
            user = other if radio.gain[other] < radio.gain[user] else user
        guesses.weakest[audience], guesses.dearest[audience] = user, dearest


@borrowing_kernel
def guess_users(
    radio: Radio,
    terms: Terms,
    members: Members,
    guesses: Guesses,
    choice: Indices,
    count: int,
    stream: int,
) -> None:
    """The part for one stream of the slot just evaluated. The loops over users vectorise."""
    antennas, fewest, most = radio.principal.shape[2], count, 0
    for subfile in range(len(guesses.nulls)):
        guesses.nulls[subfile] = 0
        for i in range(count):
            known = terms.cached[subfile, members.user[i]]
            if members.stream[i] == stream and not known:
                guesses.nulls[subfile] = -1
                break
            guesses.nulls[subfile] += members.disturbed[i, stream] or not known
        if guesses.nulls[subfile] >= 0:
            fewest, most = min(fewest, guesses.nulls[subfile]), max(most, guesses.nulls[subfile])
    for nulls in range(fewest, most + 1):
        for user in range(len(guesses.loss)):
            guesses.rate[nulls, user] = -1
    loss, room, avoids = guesses.loss, guesses.room, guesses.avoids
    for user in range(len(loss)):
        loss[user], room[user] = 0, 1
    for i in range(count):
        own, overlap = members.stream[i], radio.overlap[members.user[i]]
        for user in range(len(loss)):
            room[user] *= 1 - 0.999 * overlap[user]
        if own == stream:
            continue
        if i == 0 or own != members.stream[i - 1]:
            _strangers(terms, choice, own, not radio.subtract_cached, avoids)
        price, rate, spare = members.price[i], members.rate[i], antennas - 1
        for j in range(count):
            spare -= members.disturbed[j, own]
        for user in range(len(loss)):
            turned = min(1.0, rate) * overlap[user] * antennas / max(spare, 1)
            loss[user] += avoids[user] * price * (1.5 * turned if spare > 0 else 0.75 * rate)
    _strangers(terms, choice, stream, False, avoids)
    for i in range(count):
        avoids[members.user[i]] = True
    part, one = fewest / max(count, 1), np.float32(1)
    for user in range(len(loss)):
        loss[user] = np.inf if avoids[user] else loss[user]
        snr = np.float32(radio.gain[user] * (1 - part * (1 - room[user])) / (count + 1))
        root = np.sqrt(np.sqrt(one + (snr if fewest < antennas else min(snr, one))))
        # ln x ≤ (x − 1) / √x. The slack covers rounding.
        guesses.ceiling[user] = (root - one + np.float32(1e-6)) / np.sqrt(root) * 4.01 / np.log(2)


@borrowing_kernel
def keep_best(
    radio: Radio,
    terms: Terms,
    prices: Real,
    guesses: Guesses,
    count: int,
    stream: int,
    noise: float,
    dice: Indices,
    ahead: bool,
    gains: Real,
    moves: Indices,
) -> None:
    """Keep the most promising additions to the stream that was guessed for.

    `moves` holds rows of a choice, in the order of their guessed `gains`, and at most one for each
    audience. With `ahead`, a term also counts what its partners would bring to the stream.
    """
    for audience in range(len(terms.audiences) - 1):
        user = guesses.weakest[audience]
        most = np.inf if ahead else guesses.dearest[audience] * guesses.ceiling[user]
        if most <= gains[-1] + guesses.loss[user] or guesses.loss[user] == np.inf:
            continue
        first, loss = terms.audiences[audience], 0.0
        for entry in range(terms.starts[first], terms.starts[first + 1]):
            loss += guesses.loss[terms.user[terms.need[entry]]]
            if loss == np.inf:
                break
        if loss == np.inf or most <= gains[-1] + loss:
            continue
        best, chosen = max(gains[-1] + loss, 0.0), -1
        for term in range(first, terms.audiences[audience + 1]):
            nulls, gain = guesses.nulls[terms.subfile[term]], 0.0
            if nulls < 0:
                continue
            rate = _rate(radio, guesses, user, nulls, count)
            for entry in range(terms.starts[term], terms.starts[term + 1]):
                gain += prices[terms.need[entry]] * rate
            if ahead and gain > 0:
                need = terms.need[terms.starts[term]]
                partner = terms.partner[need]
                while partner != need:
                    other = terms.user[partner]
                    worth = prices[partner] * _rate(radio, guesses, other, nulls, count)
                    gain += max(worth - guesses.loss[other], 0.0)
                    partner = terms.partner[partner]
            if gain > best:
                gain *= 1 - noise * uniform(dice)
                if gain > best:
                    best, chosen = gain, term
        if chosen >= 0:
            place = len(gains) - 1
            while place > 0 and gains[place - 1] < best - loss:
                gains[place] = gains[place - 1]
                moves[place, 0], moves[place, 1] = moves[place - 1, 0], moves[place - 1, 1]
                place -= 1
            gains[place], moves[place, 0], moves[place, 1] = best - loss, chosen, stream


@borrowing_kernel
def _rate(radio: Radio, guesses: Guesses, user: int, nulls: int, count: int) -> float:
    """Worked out on first use: among many users, the ceilings rule out most."""
    if guesses.rate[nulls, user] < 0:
        room = guesses.room[user]
        snr = radio.gain[user] * (room if nulls == count else room ** (nulls / count)) / (count + 1)
        sinr = snr if nulls < radio.principal.shape[2] else snr / (1 + snr)
        guesses.rate[nulls, user] = np.log1p(sinr) / np.log(2)
    return float(guesses.rate[nulls, user])


@borrowing_kernel
def _strangers(terms: Terms, choice: Indices, stream: int, everyone: bool, flags: Flags) -> None:
    """Flag the users who lack a term of the stream."""
    for user in range(len(flags)):
        flags[user] = everyone
    for row in range(0 if everyone else rows_of(choice)):
        cached = terms.cached[terms.subfile[choice[row, 0]]]
        for user in range(len(flags) if choice[row, 1] == stream else 0):
            flags[user] |= not cached[user]


@borrowing_kernel
def rows_of(choice: Indices) -> int:
    """Those that are in use."""
    rows = 0
    while rows < len(choice) and choice[rows, 0] >= 0:
        rows += 1
    return rows
