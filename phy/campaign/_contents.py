"""A worker's libraries and caches. They hold only the files that a draw asks for."""

from dataclasses import dataclass, field

import numpy as np

from cc import Library
from phy._seeds import Purpose, generator
from phy.link import Content
from phy.scenario import KEPT_LIBRARY_BYTES, Curve, library_bytes
from phy.schemes import Plan
from scheduler import Subfiles


@dataclass(eq=False)
class Contents:
    """Those that several draws share are kept while they fit. Of the others, the latest is."""

    _kept: dict[object, tuple[Content, float]] = field(default_factory=dict)
    _latest: dict[object, Content] = field(default_factory=dict)

    def of(self, curve: Curve, segment: Plan, draw: int) -> Content:
        """As that segment places its stretch of the files."""
        files, placement = curve.files, segment.schedule.placement
        if files.drawn or (isinstance(placement, Subfiles) and placement.random):
            if (own := (curve, segment, draw)) not in self._latest:
                self._latest.clear()
                self._latest[own] = _placed(curve, segment, draw)
            return self._latest[own]
        source = files.seed, files.random_bytes, files.sizes, id(files.contents)
        key = source, files.demands, placement, segment.stretch
        if (known := self._kept.get(key)) is None:
            size = library_bytes([(curve, segment)])
            if size + sum(each for _, each in list(self._kept.values())) > KEPT_LIBRARY_BYTES:
                self.clear()
            known = self._kept[key] = _placed(curve, segment, draw), size
        return known[0]

    def clear(self) -> None:
        """Free them all. They are made again when they are needed."""
        self._kept.clear()
        self._latest.clear()


def subfiles_in(curve: Curve, plan: Plan, draw: int) -> Subfiles:
    """The placement of a scheduled delivery, with the caches that the users have in that draw."""
    return plan.subfiles.picked(generator(curve.seed, Purpose.CACHES, draw))


def _placed(curve: Curve, segment: Plan, draw: int) -> Content:
    asked, demands = np.unique(curve.files.asked(np.array([draw]))[0], return_inverse=True)
    files = []
    for file in asked.tolist():
        span = segment.span(len(whole := curve.files.read(file)))
        files.append(whole[span.start : span.stop])
    placement = segment.schedule.placement
    if isinstance(placement, Subfiles):
        rng, sizes = generator(curve.seed, Purpose.CACHES, draw, 1), np.array(list(map(len, files)))
        placement = subfiles_in(curve, segment, draw).for_library(asked, sizes, rng)
    library = Library(files, placement)
    del files, whole  # before the caches take their room
    return Content(library, demands.tolist())
