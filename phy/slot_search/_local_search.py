"""Which streams to send at once, for given prices: greedy growth, after random removals."""

from typing import NamedTuple

import numpy as np

from phy._types import Indices, Real
from phy.beamforming import uniform
from phy.kernels import borrowing_kernel, kernel
from phy.slot_search._guesses import (
    Guesses,
    Terms,
    guess_users,
    keep_best,
    price_audiences,
    rows_of,
)
from phy.slot_search._lagrangian import Columns, Dual, adjust
from phy.slot_search._weighted_sum_rate import Iterate, Members, Radio, maximise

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


@borrowing_kernel
def _evaluate(search: Search, choice: Indices, steps: int, goal: float) -> tuple[float, int, int]:
    """Design the slot in `search.members`. Returns its value, members and streams."""
    radio, terms, members = search.radio, search.terms, search.members
    rows, count, streams = rows_of(choice), 0, 0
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


@borrowing_kernel
def _grow(
    search: Search,
    choice: Indices,
    mode: int,
    trial: Indices,
    stack: Indices,
    gains: Real,
    moves: Indices,
) -> tuple[float, int]:
    """Add terms while that raises the value, and design the slot. Returns its value and members.

    Each pass tries a few terms, and after each any more that fit its stream: an XOR may pay only
    when it is full. The best of them all starts the next pass. It is one loop over a stack because
    kernels are inlined, and each further call of `_evaluate` would be compiled again.
    """
    radio, terms, members, _, prices, _, _, guesses, dice = search
    if mode != AS_GIVEN:
        price_audiences(radio, terms, prices, guesses)
    _copy(choice, trial)
    depth, stream, record, again = 0, -1, 0.0, False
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
            width, first, last = _TRIALS, 0, min(streams + 1, len(radio.data_share) - 1)
        gains[:], ahead = -np.inf, mode == GREEDY or uniform(dice) < _LOOK_AHEAD
        for s in range(first, last if count < len(choice) else first):
            guess_users(radio, terms, members, guesses, trial, count, s)
            kept, look = gains[:width], ahead and s == streams
            keep_best(radio, terms, prices, guesses, count, s, noise, dice, look, kept, moves)
        for m in range(width - 1, -1, -1):
            if gains[m] > -np.inf:
                stack[depth, 0], stack[depth, 1] = moves[m, 0], moves[m, 1]
                stack[depth, 2], depth = rows_of(trial), depth + 1
        if depth:
            depth -= 1
            row, stream = stack[depth, 2], stack[depth, 1]
            trial[row : rows_of(trial)] = -1
            trial[row, 0], trial[row, 1] = stack[depth, 0], stream
        elif again or mode == GREEDY or record >= _PROMISING:
            _copy(choice, trial)
            stream, final, again = -1, not again, False
            goal = _HELPFUL * (final and mode == VARIED)
        else:
            return 0.0, 0


@borrowing_kernel
def _remove_some(choice: Indices, dice: Indices) -> None:
    """Remove a term or a whole stream, and perhaps more. The other streams close ranks."""
    rows = rows_of(choice)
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
    trial, stack = np.empty(choices.shape[1:], np.int64), np.empty((_TRIALS, 3), np.int64)
    gains, moves = np.empty(_TRIALS), np.empty((_TRIALS, 2), np.int64)
    for given in range(len(choices)):
        choice = choices[number]
        _copy(choices[given], choice)
        if varied:
            _remove_some(choice, search.dice)
        value, count = _grow(search, choice, mode, trial, stack, gains, moves)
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


@borrowing_kernel
def _copy(source: Indices, target: Indices) -> None:
    for row in range(len(source)):
        target[row, 0], target[row, 1] = source[row, 0], source[row, 1]
