"""Single slots: the beams for a choice of streams, and a good choice for given prices."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from phy._types import Indices, Real
from phy.slot_search._guesses import Guesses, Terms
from phy.slot_search._lagrangian import Columns, Dual
from phy.slot_search._local_search import AS_GIVEN, GREEDY, Search, design
from phy.slot_search._problem import Problem, Slot
from phy.slot_search._weighted_sum_rate import Iterate, Members, Radio
from scheduler import Needs

_FAIR_ROUNDS, _FAIR_SHARE = 8, 0.2
_KEPT_PATTERNS = 4096


class Designer:
    """The kernels' view of one problem, and the way from their arrays back to slots."""

    def __init__(self, problem: Problem, needs: Needs) -> None:
        if problem.channels.shape[1] != needs.users:
            raise ValueError(f"{needs.users} users have {problem.channels.shape[1]} channels")
        self.problem, self.needs = problem, needs
        terms, self.term = _terms(needs)
        self._terms, self._pattern = terms, lru_cache(_KEPT_PATTERNS)(needs.pattern)
        radio, prices, dice = _radio(problem), np.zeros(len(needs)), np.ones(1, np.int64)
        alone = np.log1p(radio.gain)[needs.user] / np.log(2)
        reached, alone = alone > 0, np.where(alone > 0, alone, 1)
        dual = Dual.start(reached * needs.size / alone)
        members, iterate, guesses = _working_arrays(problem, terms)
        self.search = Search(radio, terms, members, iterate, prices, alone, dual, guesses, dice)

    def allow_shared(self, allowed: bool) -> None:
        """Whether the search may send a term to several users. Their audiences come last."""
        count = None if allowed else len(np.unique(self.needs.user)) + 1
        terms = self._terms._replace(audiences=self._terms.audiences[:count])
        self.search = self.search._replace(terms=terms)

    def choice(self, streams: Sequence[Sequence[int]]) -> Indices:
        """Valid streams as the kernels take them."""
        rows = []
        for number, stream in enumerate(streams):
            terms: dict[int, list[int]] = {}
            for need in sorted(stream):
                terms.setdefault(self.needs.data[need], []).append(need)
            rows += [(self.term[tuple(term)], number) for term in terms.values()]
        return np.array(rows + [(-1, -1)] * (self.needs.users - len(rows)), dtype=np.int64)

    def columns(self, choices: Indices, mode: int) -> Columns:
        """What `design` makes of the choices, at the search's present prices."""
        starts, room = np.zeros(len(choices) + 1, np.int64), len(choices) * self.needs.users
        need, speed, price = np.empty(room, np.int64), np.empty(room), np.empty(room)
        length = np.zeros(len(choices))
        count = design(self.search, choices, mode, Columns(starts, need, speed, price, length))
        end = starts[count]
        return Columns(starts[: count + 1], need[:end], speed[:end], price[:end], length[:count])

    def slot(self, choice: Indices, origin: str) -> Slot:
        """The slot that a choice gives at the search's present prices."""
        return self._designed(self.columns(choice[None], AS_GIVEN), origin)

    def best_slot(
        self, problem: Problem, prices: Real, usual_rates: Real | None = None
    ) -> Slot | None:
        """A greedy slot for the largest Σ price × rate; None if no need with a price can be sent.

        The problem takes the place of its own, from which it may differ only in what is known.

        Args:
            usual_rates: (users,), in any unit, where a stream's code spans many such slots. A
                member then adds up what it gets in each, and only the one who is usually the
                weakest holds the stream back. Without them, the weakest in this slot does.
        """
        self.problem, self.search = (
            problem,
            self.search._replace(radio=_radio(problem, usual_rates)),
        )
        self.set_prices(prices)
        found = self.columns(np.full((1, self.needs.users, 2), -1), GREEDY)
        return self._designed(found, "search") if len(found.need) else None

    def _designed(self, found: Columns, origin: str) -> Slot:
        """The slot that the kernels made last."""
        sent, members = found.need.tolist(), self.search.members
        count, streams = len(sent), members.stream[len(sent) - 1] + 1
        lists: list[list[int]] = [[] for _ in range(streams)]
        for need, stream in zip(sent, members.stream.tolist(), strict=False):
            lists[stream].append(need)
        pattern, users, table = self._pattern(
            tuple(map(tuple, lists)), self.problem.subtract_cached
        )
        rates = np.zeros(table.shape)
        rates[table >= 0] = members.rate[:count]
        precoder = members.beams[:, None, :streams].swapaxes(2, 3) * self.problem.power**0.5
        return Slot(pattern, users, table, rates, np.ascontiguousarray(precoder), origin)

    def set_prices(self, prices: Real) -> None:
        """Only their ratios matter, so they are scaled to where nothing underflows."""
        if (
            np.shape(prices) != (len(self.needs),)
            or not 0 <= prices.min(initial=0) <= (most := prices.max(initial=0)) < np.inf
        ):
            raise ValueError(f"expected {len(self.needs)} prices, finite and not negative")
        self.search.prices[:] = prices / (most or 1)


def beams_for(
    problem: Problem,
    needs: Needs,
    streams: Sequence[Sequence[int]],
    prices: Real | None = None,
) -> Slot:
    """The slot that sends these lists of needs, with beams for the largest Σ price × rate.

    By default a price is one over its user's rate alone. A stream that is not worth its power gets
    none. Raises ValueError if a user could not decode its stream.
    """
    needs.check(streams)
    if len(streams) > problem.most_streams:
        raise ValueError(f"a slot has {len(streams)} streams, of at most {problem.most_streams}")
    designer = Designer(problem, needs)
    designer.set_prices(1 / designer.search.alone if prices is None else prices)
    return designer.slot(designer.choice(streams), "proposed")


def fair_beams(problem: Problem, needs: Needs, streams: Sequence[Sequence[int]]) -> Slot:
    """As `beams_for`, for repeats, which must all get through: slow needs gain in price."""
    slot, prices = beams_for(problem, needs, streams), np.ones(len(needs))
    sent, tried = slot.needs >= 0, [slot]
    while (
        len(tried) < _FAIR_ROUNDS and (rates := slot.rates[sent]).min() < _FAIR_SHARE * rates.mean()
    ):
        prices[slot.needs[sent]] /= np.sqrt(np.maximum(rates / rates.mean(), _FAIR_SHARE))
        tried.append(slot := beams_for(problem, needs, streams, prices))
    return max(tried, key=lambda each: each.rates[sent].min())


@lru_cache(maxsize=1)  # a changing channel asks again for each block
def _terms(needs: Needs) -> tuple[Terms, dict[tuple[int, ...], int]]:
    """Single needs and then shared data, and the number of the term that has those needs."""
    user = needs.user.tolist()
    shared: dict[int, tuple[int, ...]] = {}
    for need in np.flatnonzero(needs.sharers > 1).tolist():
        shared[needs.data[need]] = (*shared.get(needs.data[need], ()), need)

    def audience(term: tuple[int, ...]) -> tuple[int, list[int]]:
        return len(term), [user[need] for need in term]

    terms = sorted([*((need,) for need in range(len(needs))), *shared.values()], key=audience)
    partner = np.empty(len(needs), np.int64)
    for stream in needs.classical_streams:
        partner[stream] = stream[1:] + stream[:1]
    arrays = (
        user,
        partner,
        needs.subfile[[term[0] for term in terms]],
        np.cumsum([0, *map(len, terms)]),
        [need for term in terms for need in term],
        np.cumsum([0, *(len(list(alike)) for _, alike in groupby(terms, audience))]),
    )
    cached = np.array(needs.cached, dtype=bool, order="C")
    numbers = {term: number for number, term in enumerate(terms)}
    return Terms(cached, *(np.array(array, dtype=np.int64) for array in arrays)), numbers


def _radio(problem: Problem, usual_rates: Real | None = None) -> Radio:
    channels = np.array(problem.channels, dtype=complex, order="C") * problem.power**0.5
    principal = channels[:, :, 0].copy()
    if channels.shape[2] > 1:
        _, values, vectors = np.linalg.svd(channels, full_matrices=False)
        principal[:] = values[..., :1] * vectors[:, :, 0]
    norms = np.sqrt((principal.conj() * principal).real.sum(axis=2, keepdims=True))
    directions = principal / np.where(norms > 0, norms, 1)
    return Radio(
        channels,
        principal,
        np.array(problem.variance, dtype=float, order="C") * problem.power,
        np.expm1(np.log1p(norms[..., 0] ** 2).sum(axis=0) / len(channels)),
        np.ascontiguousarray(
            (abs(directions @ directions.conj().mT) ** 2).sum(axis=0).T / len(channels)
        ),
        np.array(problem.data_share, dtype=float),
        np.zeros(len(problem.data_share)) if problem.gain_error is None else problem.gain_error,
        np.zeros(0) if usual_rates is None else usual_rates,
        bool(problem.coded_bits),
        bool(problem.subtract_cached),
    )


def _working_arrays(problem: Problem, terms: Terms) -> tuple[Members, Iterate, Guesses]:
    subbands, users, outputs, antennas = problem.channels.shape
    side = max(outputs, antennas)
    user, need, stream, group = np.zeros((4, users), np.int64)
    price, rate, alone, weight, nats, least, total, loss, room, ceiling = np.zeros((10, users))
    best, beams, channel = np.zeros((3, subbands, users, antennas), complex)
    heard, pull = np.zeros((2, subbands, users), complex)
    noise, penalty = np.zeros((2, subbands, users))
    matrix, (vector, other) = np.zeros((side, side), complex), np.zeros((2, side), complex)
    disturbed = np.zeros((users, users + 1), bool)
    members = Members(user, need, stream, group, price, disturbed, rate, alone, best)
    signals = beams, channel, heard, pull, noise, penalty
    iterate = Iterate(*signals, weight, nats, least, total, matrix, vector, other)
    nulls, weakest = (np.zeros(len(each), np.int64) for each in (terms.cached, terms.audiences))
    avoids, dearest = np.zeros(users, bool), np.zeros(len(weakest))
    rates = np.zeros((users + 1, users))
    return members, iterate, Guesses(nulls, loss, room, rates, ceiling, avoids, weakest, dearest)
