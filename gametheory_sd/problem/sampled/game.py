"""A game whose data are sampled, and the values of θ at which its rules are tried."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.domain import Domain
from ...core.mixture import Mixture
from ...core.player import Effort
from ...numerics.arrays import Floats
from ...numerics.frames import space_filling
from ..hypotheses.sides import Sides
from ..space import Space
from .problem import Decisions, Points, Posterior
from .search import Peaks, find_peaks

_ON_A_LINE, _PER_AXIS = 17, 24  # values of a continuous Θ to begin with
_DRAWS, _MOST_DRAWS = 512, 8192  # at each θ of a search
_REJECTIONS = 50  # that a search should see at a θ where the size is the level
_CHECKED = 12  # peaks for each dimension, in a bound


class Region(NamedTuple):
    """Θ, or one hypothesis. `loss_inputs` gives the rows of loss inputs at some of its values."""

    space: Space
    loss_inputs: Callable[[Sequence[Any]], Floats]


def spread(space: Space, fineness: int = 0) -> tuple[Any, ...]:
    """Return all of a finite set; or points over a continuous one, twice as many if finer."""
    if (domain := space.domain) is None:
        return tuple(space.theta)  # type: ignore[arg-type]
    near = domain.reaching(min(domain.horizon, 16.0))
    if domain.rank < 2:
        unit = np.linspace(0, 1, (_ON_A_LINE - 1 << fineness) + 1)
        points = near.place(unit[:, None][:, : domain.rank])
    else:
        inner = near.place(space_filling(_PER_AXIS * domain.rank << fineness, domain.rank))
        points = np.vstack([near.extremes(), inner])
    return tuple(map(domain.label, np.unique(points, axis=0)))


class Drawn(NamedTuple):
    """The `regions` are Θ; or for a test, which has `sides`, the null and the alternative."""

    decisions: Decisions
    regions: Sequence[Region]
    epsilon: float
    sides: Sides | None = None

    @property
    def finite(self) -> bool:
        """Whether every value of θ can be tried."""
        return all(region.space.domain is None for region in self.regions)

    def at(self, parts: Sequence[Sequence[Any]]) -> Points:
        """Return some values of θ from each region as points."""
        thetas = tuple(theta for part in parts for theta in part)
        loss_inputs = np.vstack(
            [x.loss_inputs(part) for x, part in zip(self.regions, parts, strict=True)]
        )
        mixing, sizes = np.eye(len(thetas)), len(parts[0]) if self.sides else 0
        if self.sides and (weights := self.sides.sides[1].weights) is not None:
            mixing = np.vstack([mixing[:sizes], np.pad(weights, (sizes, 0))])
        return Points(thetas, loss_inputs, mixing, sizes)

    def spread(self, fineness: int = 0) -> Points:
        """Return points over every region."""
        return self.at([spread(region.space, fineness) for region in self.regions])

    def search(self, rules: Mixture, effort: Effort, care: int = 1) -> list[Peaks | None]:
        """Survey each region that is continuous, with `care` times the usual draws."""
        found: list[Peaks | None] = []
        for index, region in enumerate(self.regions):
            if (domain := region.space.domain) is None:
                found.append(None)
                continue
            draws = _REJECTIONS / self.sides.level if self.sides and not index else 0
            draws = care * int(min(max(draws, _DRAWS), _MOST_DRAWS))
            starts = np.vstack([region.space.points(spread(region.space)), *_hints(domain, rules)])
            found.append(
                find_peaks(self.decisions, rules, domain, region.loss_inputs, starts, draws, effort)
            )
        return found

    def worst(self, rules: Mixture, effort: Effort) -> tuple[Points, bool]:
        """Return the points where the risks may be highest, and whether the search was finished."""
        searches, parts = self.search(rules, effort), []
        for region, found in zip(self.regions, searches, strict=True):
            if found is None:
                parts.append(spread(region.space))
            else:
                points = found.highest(_CHECKED * min(max(found.domain.rank, 1), 3))
                parts.append(tuple(map(found.domain.label, points)))
        return self.at(parts), all(found is None or found.complete for found in searches)


def _hints(domain: Domain, rules: Mixture) -> list[Floats]:
    """Return the points nearest to the rules' atoms, and some towards each infinite end."""
    own = [rule for rule in rules.strategies if isinstance(rule, Posterior)]
    atoms = [np.ravel(theta) for rule in own for theta in rule.thetas]
    numbers = [x for x in atoms if x.dtype.kind in "if" and len(x) == domain.dimension]
    hints = [domain.inside(np.array(numbers, dtype=float).reshape(-1, domain.dimension))]
    if not domain.bounded:
        hints += [domain.reaching(x).extremes() for x in np.geomspace(16, domain.horizon, 6)]
    return hints
