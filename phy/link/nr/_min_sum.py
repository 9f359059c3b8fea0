"""Layered min-sum on 8-bit lanes, corrected towards belief propagation.

A bit's belief is its LLR so far. It asks each of its checks a question, which is that belief less
the check's last answer. A check keeps its weakest question apart, and folds the others with a ⊞ b,
the minimum less a correction. The weakest is answered with that fold, and the others with the fold
of all.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy._types import Bits, Flags, Indices
from phy.kernels import kernel, store
from phy.link.nr import _lanes as lanes
from phy.link.nr._crc import Weights, remainder
from phy.link.nr._graph import CORE_ROWS
from phy.link.nr._lanes import LANES, full, load
from phy.link.nr._layout import Layout

CERTAIN = 127
LARGEST_ANSWER = 63
"""The difference of two answers must fit a byte."""
Steps = NDArray[np.int8]
_U = np.uint64  # an unsigned index needs no test for counting from the end
_FREE = -1


class Resolution(NamedTuple):
    """What a step of the 8-bit numbers is worth."""

    unit: int
    """Steps in an LLR of 1."""
    reach: int
    """ln(1 + e^−x) is taken as max(2 × reach − x, 0) / 4 steps."""
    common_reach: int
    """The fold of all questions includes the asker's own and is too weak: it is corrected less."""


FINE, COARSE = Resolution(8, 10, 9), Resolution(4, 5, 5)


def propagate(
    channel: Steps, plan: Layout, resolution: Resolution, weights: Weights, fewest: int, most: int
) -> tuple[Bits, Flags, Indices]:
    """Run `fewest` to `most` iterations on each block of `channel` (blocks, codeword bits).

    Returns the messages, which of them passed, and the lanes in which each breaks a core row.
    """
    beliefs = _aligned((channel.shape[1] // plan.lifting + 1) * plan.pitch)
    beliefs[-plan.pitch :] = CERTAIN
    answers = _aligned(len(plan.reads) * LANES)
    scratch = _aligned((3 + int(plan.rows[:, 0].max())) * plan.pitch)
    occupants, ages = np.full((2, plan.slots), _FREE)
    messages = np.empty((len(channel), len(weights)), dtype=np.uint8)
    passed, flaws = np.zeros(len(channel), dtype=bool), np.zeros(len(channel), dtype=np.int64)
    state = beliefs, answers, scratch, occupants, ages
    _propagate(channel, plan, resolution, weights, fewest, most, *state, messages, passed, flaws)
    return messages, passed, flaws


def _aligned(length: int) -> Steps:
    """Zeros that start on a cache line."""
    array = np.zeros(length + LANES, dtype=np.int8)
    return array[-array.ctypes.data % LANES :][:length]


@kernel
def _propagate(
    channel: Steps,
    plan: Layout,
    resolution: Resolution,
    weights: Weights,
    fewest: int,
    most: int,
    beliefs: Steps,
    answers: Steps,
    scratch: Steps,
    occupants: Indices,
    ages: Indices,
    messages: Bits,
    passed: Flags,
    flaws: Indices,
) -> None:
    """A block leaves its slot as soon as it is done, and the next in line takes its place."""
    started = finished = len(channel) * 0  # a literal would have callees compiled twice
    while finished < len(channel):
        before = started
        for vector in range(plan.vectors):
            store(scratch, vector * LANES, full(255))
        for slot in range(plan.slots):
            if occupants[slot] == _FREE and started < len(channel):
                _enter(channel, started, plan, slot, beliefs, scratch)
                occupants[slot], ages[slot] = started, 0
                started += 1
        if started > before:
            _settle(plan, beliefs, answers, scratch)
        _iterate(plan, resolution, beliefs, answers, scratch)
        _check_core(plan, beliefs, scratch)
        for slot in range(plan.slots):
            block = occupants[slot]
            ages[slot] += 1
            if block == _FREE or ages[slot] < fewest:
                continue
            unmet = np.int16(0)
            for n in range(plan.lifting):
                unmet = np.int16(unmet + (scratch[_U(n * plan.slots + slot)] < 0))
            if unmet == 0 or ages[slot] >= most:
                decided = _decide(plan, beliefs, slot, messages, block)
                passed[block] = unmet == 0 and decided and remainder(messages, block, weights) == 0
                if passed[block] or ages[slot] >= most:
                    occupants[slot], flaws[block] = _FREE, unmet
                    finished += 1


@kernel
def _enter(
    channel: Steps, block: int, plan: Layout, slot: int, beliefs: Steps, kept: Steps
) -> None:
    """Start a slot's beliefs from the channel, and clear its lanes in `kept`."""
    lifting, slots = plan.lifting, plan.slots
    for n in range(len(plan.columns)):
        column, rotation = plan.columns[n, 0], plan.columns[n, 1]
        source, target = column * lifting, column * plan.pitch + slot
        for bit in range(lifting - rotation):
            beliefs[_U(target + bit * slots)] = channel[_U(block), _U(source + rotation + bit)]
        target += (lifting - rotation) * slots
        for bit in range(np.int64(rotation)):
            beliefs[_U(target + bit * slots)] = channel[_U(block), _U(source + bit)]
    for bit in range(lifting):
        kept[_U(bit * slots + slot)] = 0


@kernel
def _settle(plan: Layout, beliefs: Steps, answers: Steps, kept: Steps) -> None:
    """After blocks have entered, renew the columns' copied ends, and forget the old answers."""
    for n in range(len(plan.columns)):
        start = plan.columns[n, 0] * plan.pitch
        store(beliefs, start + plan.lifting * plan.slots, load(beliefs, start))
    step = 0
    for group in range(len(plan.ends)):
        mask = load(kept, group % plan.vectors * LANES)
        while step < plan.ends[group]:
            store(answers, step * LANES, lanes.mask(load(answers, step * LANES), mask))
            step += 1


@kernel
def _fold(left: Any, right: Any, reach: Any) -> Any:
    """a ⊞ b = min(a, b) − ln(1 + e^−|a − b|) + ln(1 + e^−(a + b)), for magnitudes.

    With the logarithms as straight lines, that is the mean of min(a, b) and of (a + b) / 2 − reach,
    the latter held between 0 and min(a, b).
    """
    low = lanes.minimum(left, right)
    return lanes.mean(low, lanes.minimum(low, lanes.excess(lanes.mean(left, right), reach)))


@kernel
def _iterate(
    plan: Layout, resolution: Resolution, beliefs: Steps, answers: Steps, scratch: Steps
) -> None:
    """Update every row once. `answers` holds what each check last told each of its bits."""
    padded, first, group = plan.vectors * LANES, 0, 0
    reach, common_reach = full(resolution.reach), full(resolution.common_reach)
    largest = full(LARGEST_ANSWER)
    for row in range(len(plan.rows)):
        parity, step = plan.rows[row, 1], first
        for vector in range(plan.vectors):
            lane = vector * LANES
            # The row's own parity bit meets no other check, so its question never changes.
            signs = load(beliefs, parity + lane)
            weakest, others = lanes.flip(signs, signs), full(255)
            while step < plan.ends[_U(group + vector)]:
                belief = load(beliefs, plan.reads[_U(step)])
                store(scratch, 3 * padded + (step - first) * LANES, belief)
                question = lanes.subtract(belief, load(answers, step * LANES))
                size = lanes.flip(question, question)
                others = _fold(others, lanes.maximum(size, weakest), reach)
                weakest = lanes.minimum(size, weakest)
                signs = lanes.xor(signs, question)
                step += 1
            common = lanes.minimum(_fold(others, weakest, common_reach), largest)
            store(scratch, 3 * lane, weakest)
            store(scratch, 3 * lane + LANES, lanes.flip(lanes.minimum(others, largest), signs))
            store(scratch, 3 * lane + 2 * LANES, lanes.flip(common, signs))
        # Writing changes a column's rotation, so it must wait until the whole row has read.
        step = first
        for vector in range(plan.vectors):
            lane = vector * LANES
            weakest, others = load(scratch, 3 * lane), load(scratch, 3 * lane + LANES)
            common = load(scratch, 3 * lane + 2 * LANES)
            while step < plan.ends[_U(group + vector)]:
                old = load(answers, step * LANES)
                before = load(scratch, 3 * padded + (step - first) * LANES)
                question = lanes.subtract(before, old)
                answer = lanes.where_equal(lanes.flip(question, question), weakest, others, common)
                belief = lanes.add(before, lanes.flip(answer, question) - old)
                # Only what found room in the belief counts as answered. Otherwise a belief at its
                # limit would later lose what it never gained.
                store(answers, step * LANES, old + (belief - before))
                store(beliefs, plan.writes[_U(step)], belief)
                step += 1
        while first < plan.ends[_U(group)]:
            start = plan.writes[_U(first)]
            store(beliefs, start + plan.lifting * plan.slots, load(beliefs, start))
            first += 1
        first, group = step, group + plan.vectors


@kernel
def _check_core(plan: Layout, beliefs: Steps, unmet: Steps) -> None:
    """Make `unmet` negative in the lanes where the signs break a core row."""
    for vector in range(plan.vectors):
        broken = full(0)
        for row in range(CORE_ROWS):
            signs = full(0)
            for edge in range(plan.core.shape[2]):
                signs = lanes.xor(signs, load(beliefs, plan.core[row, vector, edge]))
            broken = lanes.either(broken, signs)
        store(unmet, vector * LANES, broken)


@kernel
def _decide(plan: Layout, beliefs: Steps, slot: int, messages: Bits, block: int) -> bool:
    """Fill in a message. False if a bit is a toss-up: silence would read as a valid zero word."""
    lifting, slots, undecided = plan.lifting, plan.slots, False
    for column in range(-(-messages.shape[1] // lifting)):
        rotation, done = plan.columns[column, 1], column * lifting
        for part in range(2):
            source = column * plan.pitch + slot + (0 if part else lifting - rotation) * slots
            count = min(lifting - rotation if part else rotation, messages.shape[1] - done)
            for bit in range(count):
                belief = beliefs[_U(source + bit * slots)]
                messages[_U(block), _U(done + bit)] = belief < 0
                undecided |= belief == 0
            done += count
    return not undecided
