"""Which streams to send at once, for given prices: greedy growth, after random removals.

A *choice* has a row (term, stream) for each term of a slot, and −1 in the rest of its rows.
"""

from typing import NamedTuple

import numpy as np

from phy._types import Flags, Indices, Real
from phy.beamforming import uniform
from phy.kernels import kernel
from phy.scheduling._lagrangian import Columns, Dual, adjust
from phy.scheduling._weighted_sum_rate import Iterate, Members, Radio, maximise

AS_GIVEN, GREEDY, VARIED = range(3)
"""What `design` does to a choice first: nothing, growth, or random removals and then growth."""

_STEPS = 40
_TRIAL_STEPS = 2  # enough to rank choices
_TRIALS = 6  # the moves that are tried for each one that is made
_PROMISING = 0.9  # the value, after the trial steps, of a choice that may be worth its time
_HELPFUL = 1.0005
_NOISE = 0.25  # the most that a guess is lowered by at random, so that other moves are tried
_LOOK_AHEAD = 0.7  # how often a term is judged together with its partners
_REMOVE_MORE = 0.3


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
    rate: Real  # (users, users + 1): a user's rate, with that many nulls
    loss: Real  # (users,): the value that other streams lose to a user; infinite if it cannot join
    spare: Indices  # (members,): the nulls that its beam can still take
    avoids: Flags  # (streams,): whether it would disturb the user in question


class Search(NamedTuple):
    """All that the kernels read and write."""

    radio: Radio
    terms: Terms
    members: Members
    iterate: Iterate
    prices: Real  # (needs,), of a bit
    alone: Real  # (needs,): the rate at which a column has speed 1
    dual: Dual
    guesses: Guesses
    dice: Indices  # (1,): the state of a random generator


@kernel
def _evaluate(search: Search, choice: Indices, steps: int, goal: float) -> tuple[float, int, int]:
    """Design the slot in `search.members`. Returns its value, members and streams."""
    radio, terms, members = search.radio, search.terms, search.members
    rows, count, streams = _rows(choice), 0, 0
    for row in range(rows):
        streams = max(streams, choice[row, 1] + 1)
    for s in range(streams):
        group = count
        for row in range(rows):
            if choice[row, 1] == s:
                group = count if radio.coded_bits else group
                for entry in range(terms.starts[choice[row, 0]], terms.starts[choice[row, 0] + 1]):
                    need = terms.need[entry]
                    members.need[count], members.user[count] = need, terms.user[need]
                    members.stream[count], members.group[count] = s, group
                    members.price[count] = search.prices[need]
                    count += 1
    for i in range(count):
        for s in range(streams + 1):
            members.disturbed[i, s] = s != members.stream[i] and not radio.subtract_cached
        for row in range(rows):
            known = terms.cached[terms.subfile[choice[row, 0]], members.user[i]]
            if not known and choice[row, 1] != members.stream[i]:
                members.disturbed[i, choice[row, 1]] = True
    if not count:
        return 0.0, 0, 0
    return maximise(radio, members, search.iterate, count, streams, steps, goal), count, streams


@kernel
def _guess(
    search: Search,
    choice: Indices,
    count: int,
    stream: int,
    noise: float,
    ahead: bool,
    gains: Real,
    moves: Indices,
) -> None:
    """Keep the most promising additions to a stream, maybe a new one, of the slot just evaluated.

    `moves` holds rows of a choice, in the order of their guessed `gains`, and at most one for each
    audience. With `ahead`, a term also counts what its partners would bring to the stream.
    """
    radio, terms, prices, guesses = search.radio, search.terms, search.prices, search.guesses
    if count == len(choice):
        return
    _fill_guesses(radio, terms, search.members, guesses, choice, count, stream)
    for audience in range(len(terms.audiences) - 1):
        first, last = terms.audiences[audience], terms.audiences[audience + 1]
        user, loss = terms.user[terms.need[terms.starts[first]]], 0.0
        for entry in range(terms.starts[first], terms.starts[first + 1]):
            other = terms.user[terms.need[entry]]
            loss += guesses.loss[other]
            user = other if radio.gain[other] < radio.gain[user] else user
        if loss == np.inf:
            continue
        best, chosen = max(gains[-1] + loss, 0.0), -1
        for term in range(first, last):
            nulls, gain = guesses.nulls[terms.subfile[term]], 0.0
            if nulls < 0:
                continue
            for entry in range(terms.starts[term], terms.starts[term + 1]):
                gain += prices[terms.need[entry]] * guesses.rate[user, nulls]
            if ahead and gain > 0:
                need = terms.need[terms.starts[term]]
                partner = terms.partner[need]
                while partner != need:
                    other = terms.user[partner]
                    worth = prices[partner] * guesses.rate[other, nulls]
                    gain += max(worth - guesses.loss[other], 0.0)
                    partner = terms.partner[partner]
            if gain > best:
                gain *= 1 - noise * uniform(search.dice)
                if gain > best:
                    best, chosen = gain, term
        if chosen >= 0:
            place = len(gains) - 1
            while place > 0 and gains[place - 1] < best - loss:
                gains[place] = gains[place - 1]
                moves[place, 0], moves[place, 1] = moves[place - 1, 0], moves[place - 1, 1]
                place -= 1
            gains[place], moves[place, 0], moves[place, 1] = best - loss, chosen, stream


@kernel
def _fill_guesses(
    radio: Radio,
    terms: Terms,
    members: Members,
    guesses: Guesses,
    choice: Indices,
    count: int,
    stream: int,
) -> None:
    """Guess from the channels' overlaps, and from the dimensions that each beam has to spare.

    The guesses only decide which moves are tried. Their factors are empirical.
    """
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
    for i in range(count):
        guesses.spare[i] = antennas - 1
        for j in range(count):
            guesses.spare[i] -= members.disturbed[j, members.stream[i]]
    for user in range(len(guesses.loss)):
        free, loss, room = True, 0.0, 1.0
        for i in range(count):  # a choice has no more rows than members
            free &= members.user[i] != user
            free &= choice[i, 1] != stream or terms.cached[terms.subfile[choice[i, 0]], user]
        guesses.loss[user] = np.inf
        if not free:
            continue
        for s in range(count):
            guesses.avoids[s] = not radio.subtract_cached
        for row in range(_rows(choice)):
            guesses.avoids[choice[row, 1]] |= not terms.cached[terms.subfile[choice[row, 0]], user]
        for i in range(count):
            overlap, spare = radio.overlap[user, members.user[i]], guesses.spare[i]
            room *= 1 - 0.999 * overlap
            if guesses.avoids[members.stream[i]] and members.stream[i] != stream:
                turned = min(1.0, members.rate[i]) * overlap * antennas / max(spare, 1)
                loss += members.price[i] * (1.5 * turned if spare > 0 else 0.75 * members.rate[i])
        guesses.loss[user] = loss
        for nulls in range(fewest, most + 1):
            share = room if nulls == count else room ** (nulls / count)
            snr = radio.gain[user] * share / (count + 1)
            sinr = snr if nulls < antennas else snr / (1 + snr)
            guesses.rate[user, nulls] = np.log1p(sinr) / np.log(2)


@kernel
def _grow(search: Search, choice: Indices, mode: int) -> tuple[float, int]:
    """Add terms while that raises the value, and design the slot. Returns its value and members.

    Each pass tries a few terms, and after each any more that fit its stream: an XOR may pay only
    when it is full. The best of them all starts the next pass. It is one loop over a stack because
    kernels are inlined, and each further call of `_evaluate` would be compiled again.
    """
    gains, moves = np.empty(_TRIALS), np.empty((_TRIALS, 2), np.int64)
    stack, depth = np.empty((_TRIALS, 3), np.int64), 0
    trial, stream, record, again = choice.copy(), -1, 0.0, False
    noise, final, goal = _NOISE * (mode == VARIED), mode == AS_GIVEN, 0.0
    while True:
        value, count, streams = _evaluate(search, trial, _STEPS if final else _TRIAL_STEPS, goal)
        if final:
            return value, count
        if value > record:
            record, again = value, stream >= 0 and count < len(choice)
            _copy(trial, choice)
        width, first, last = 1, stream, stream + 1
        if stream < 0:
            width, first, last = _TRIALS, 0, min(streams + 1, len(search.radio.data_share) - 1)
        gains[:], ahead = -np.inf, mode == GREEDY or uniform(search.dice) < _LOOK_AHEAD
        for s in range(first, last):
            _guess(search, trial, count, s, noise, ahead and s == streams, gains[:width], moves)
        for m in range(width - 1, -1, -1):
            if gains[m] > -np.inf:
                stack[depth, 0], stack[depth, 1] = moves[m, 0], moves[m, 1]
                stack[depth, 2], depth = _rows(trial), depth + 1
        if depth:
            depth -= 1
            row, stream = stack[depth, 2], stack[depth, 1]
            trial[row:] = -1
            trial[row, 0], trial[row, 1] = stack[depth, 0], stream
        elif again or mode == GREEDY or record >= _PROMISING:
            _copy(choice, trial)
            stream, final, again = -1, not again, False
            goal = _HELPFUL * (final and mode == VARIED)
        else:
            return 0.0, 0


@kernel
def _remove_some(choice: Indices, dice: Indices) -> None:
    """Remove a term or a whole stream, and perhaps more. The other streams close ranks."""
    rows = _rows(choice)
    while rows:
        row = int(uniform(dice) * rows)
        stream, whole, kept, alive = choice[row, 1], uniform(dice) < 0.5, 0, False
        for r in range(rows):
            term, s = choice[r, 0], choice[r, 1]
            choice[r, 0] = choice[r, 1] = -1
            if r != row and not (whole and s == stream):
                choice[kept, 0], choice[kept, 1] = term, s
                kept, alive = kept + 1, alive or s == stream
        for r in range(kept):
            choice[r, 1] -= not alive and choice[r, 1] > stream
        rows = kept if uniform(dice) < _REMOVE_MORE else 0


@kernel
def design(search: Search, choices: Indices, mode: int, found: Columns) -> int:
    """Turn (slots, rows, 2) choices into columns, and return their number.

    Of varied choices only those that help are kept, and moved to the front. Each takes some time
    at once, which lowers its needs' prices and sends the search elsewhere.

    This is the only kernel here that Python calls, so a slot is always designed by the same code.
    """
    members, number, varied = search.members, 0, mode == VARIED
    for given in range(len(choices)):
        choice = choices[number]
        _copy(choices[given], choice)
        if varied:
            _remove_some(choice, search.dice)
        value, count = _grow(search, choice, mode)
        if varied and value < _HELPFUL:
            continue
        start = found.starts[number]
        found.starts[number + 1] = start + count
        for i in range(count):
            found.need[start + i], found.price[start + i] = members.need[i], members.price[i]
            found.speed[start + i] = members.rate[i] / search.alone[members.need[i]]
        if varied:
            adjust(found, number, search.dual)
            for i in range(count):
                need = members.need[i]
                search.prices[need] = max(search.dual.prices[need], 0.0) / search.alone[need]
        number += 1
    return number


@kernel
def _rows(choice: Indices) -> int:
    rows = 0
    while rows < len(choice) and choice[rows, 0] >= 0:
        rows += 1
    return rows


@kernel
def _copy(source: Indices, target: Indices) -> None:
    for row in range(len(source)):
        target[row, 0], target[row, 1] = source[row, 0], source[row, 1]
