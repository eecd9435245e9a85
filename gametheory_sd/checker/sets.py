"""Both bounds for a confidence set, and its coverage.

Let φ(x, η) be the chance that η is in the set. Its coverage at η is E_η φ(X, η), a formula on each
of the set's pieces. Its mean length under a prior with marginal m is ∫ E_m φ(X, η) dη (Pratt,
1961). If g lies under the density at η, and the set misses with a chance of at most α, then for
any λ ≥ 0

    E_m φ  ≥  ∫ min(m, λ g) − λ α.

Between two knots of η, let g be (1 − t) g₀ + t g₁. Take multipliers k₀ and k₁, which give V₀ and V₁
above. The minimum is concave, so a suitable λ gives at least (1 − s) V₀ + s V₁, where s is
t k₀/(t k₀ + (1 − t) k₁). Over the piece, s averages at least k₀/(2 max k), and 1 − s at least
k₁/(2 max k).

With `nonempty`, one point of Θ stands in for a set that is empty. That changes no length.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from flint import arb, fmpq

from . import NotConfirmedError, NotCoveredError, progress
from .data import Law, density, laws, subdivision
from .formulas import Cell, Formula, formula, fraction, total, variable
from .graphs import array, number, require
from .intervals import ZERO
from .lower import reach
from .maximum import PositiveError, Prover, cell_of
from .problem import Problem, Rule, Theta
from .reader import ends, mixture
from .taylor import Taylor
from .upper import AboveError, Risks

Piece = tuple[fmpq, fmpq, Any]
"""An interval of η, and what the set is on it."""

_ETA, _X = variable(0), variable(1)
_ORDER = 8
_MOST_STEPS = 2_000_000  # of a length


class ConfidenceSet:
    """A saved set. For counts it has chances, and else the ends of the data that each η accepts."""

    def __init__(self, problem: Problem, document: dict[str, Any]) -> None:
        given, rules = document["game"]["arguments"], mixture(document["rule"], "rule")
        require(given["theta"]["domain"]["shape"] == "Interval", "a set's theta is an interval")
        self._problem, self._ends = problem, ends(given["theta"])
        self._coverage = number(given["coverage"])
        require(0 < self._coverage < 1 and None not in self._ends, "a set's coverage and theta fit")
        if len(rules) != 1 or len(problem.families) != 1:
            raise NotCoveredError("only one confidence set, from one datum, is covered")
        [self._law] = laws(problem, Theta([_ETA]))
        arrays = list(map(array, rules[0][0]))
        self._pieces = list((self._chances if self._law.family.discrete else self._belt)(*arrays))

    def _chances(self, *arrays: tuple[list[int], list[fmpq]]) -> Iterator[Piece]:
        """For each count the chance is linear between its points, and zero beyond them."""
        points = list(zip(*(x for _, x in arrays), strict=True))
        for count, eta, chance in points:
            inside = self._ends[0] <= eta <= self._ends[1]
            if not (count.q == 1 and count >= 0 and 0 <= chance <= 1 and inside):
                raise NotConfirmedError("the set has a count, a theta or a chance that cannot be")
        for (count, lo, first), (other, hi, last) in itertools.pairwise(points):
            require((count, lo) <= (other, hi), "a set's points rise")
            if count == other and lo < hi and (first or last):
                yield lo, hi, (int(count.p), first, last)

    def _belt(self, knots: Any, table: Any) -> Iterator[Piece]:
        """On each piece the ends rise from one to the next, and move in straight lines."""
        (_, knots), ((count, width, two), items) = knots, table
        fits = count + 1 == len(knots) and two == 2 and width and not width % 2
        require(fits and (knots[0], knots[-1]) == self._ends, "a belt spans theta")
        pairs = iter(zip(items[::2], items[1::2], strict=True))
        for lo, hi in itertools.pairwise(knots):
            own = list(itertools.islice(pairs, width))
            rising = all(
                x <= y for side in zip(*own, strict=True) for x, y in itertools.pairwise(side)
            )
            require(lo < hi and rising, "a belt's knots and ends rise")
            yield lo, hi, own

    def prove_coverage(self) -> None:
        """Prove it on each piece, with its ends. At a jump the set has the greater chance."""
        for lo, hi, coverage in self._coverages():
            progress(f"the coverage, at theta = {float(lo):.4g}")
            try:
                Prover(self._coverage - coverage, {0: (lo, hi)}, order=4).prove("the coverage")
            except PositiveError as error:
                theta = Theta.at([error.point[0]])
                raise AboveError("the chance of missing theta", theta, error.sure) from None

    def _coverages(self) -> Iterator[tuple[fmpq, fmpq, Formula]]:
        law = self._law
        if not law.family.discrete:
            for lo, hi, own in self._pieces:
                cdfs = [law.cdf(_line(lo, hi, *end)) for end in own]
                yield lo, hi, total(zip(itertools.cycle((-1, 1)), cdfs))
            return
        starts, lines = dict[fmpq, list[Piece]](), dict[int, tuple[fmpq, Formula]]()
        for piece in self._pieces:
            starts.setdefault(piece[0], []).append(piece)
        knots = sorted({*self._ends, *(x for piece in self._pieces for x in piece[:2])})
        for lo, hi in itertools.pairwise(knots):
            lines = {count: own for count, own in lines.items() if own[0] > lo}
            lines |= {x[0]: (end, _line(lo, end, *x[1:])) for _, end, x in starts.get(lo, ())}
            chances = {count: line for count, (_, line) in lines.items()}
            counts = {*chances, *(count - 1 for count in chances)}  # to sum by parts
            falls = {x: formula(chances.get(x, 0)) - chances.get(x + 1, 0) for x in counts}
            terms = (fall * law.cdf(fmpq(x)) for x, fall in falls.items() if fall.value != 0)
            yield lo, hi, total((1, x) for x in terms)

    def prove_upper(self, goal: fmpq, gap: float) -> None:
        """Bound the mean of a step function that is nowhere under the set's length."""
        part, tolerance = self._problem.parts[0], min(gap, float(goal) / 100) / 2
        while True:
            rule = self._lengths(tolerance := max(tolerance, 1e-9 * float(goal), 1e-300))
            risks = Risks(replace(self._problem, rules=[(rule, fmpq(1))]))
            try:
                return risks.at_most(part, goal)
            except AboveError:
                finest = 4 * len(rule.entries) > _MOST_STEPS or tolerance < 4e-9 * float(goal)
                if finest or self._law.family.discrete:
                    raise
            risks.at_most(part, goal + fraction(tolerance))  # or else finer steps would not help
            tolerance /= 4

    def _lengths(self, tolerance: float) -> Rule:
        """Return the length as the weight of one action, whose loss is one."""
        if not self._law.family.discrete:
            return self._steps(tolerance)
        lengths = dict[int, fmpq]()
        for lo, hi, (count, first, last) in self._pieces:
            lengths[count] = lengths.get(count, 0) + (hi - lo) * (first + last) / 2
        edges = sorted({*lengths, *(count - 1 for count in lengths)})
        entries = [[(0, lengths.get(x, fmpq(0)))] for x in edges]
        return Rule([list(map(fmpq, edges))], [*entries, []])

    def _steps(self, tolerance: float) -> Rule:
        """The length is linear between the belt's ends. Each adds its piece's as it is passed."""
        changes = dict[fmpq, list[Any]]()  # in the length, its slope, and the ends that are moving
        for lo, hi, own in self._pieces:
            for sign, end in zip(itertools.cycle((1, -1)), own):
                start, stop = (changes.setdefault(x, [ZERO, ZERO, 0]) for x in sorted(end))
                if start is stop:
                    start[0] += arb(sign * (hi - lo))
                    continue
                slope = arb(sign * (hi - lo) / abs(end[1] - end[0]))
                for change, way in (start, 1), (stop, -1):
                    change[1:] = change[1] + way * slope, change[2] + way
        places, length, slope, moving = sorted(changes), ZERO, ZERO, 0
        edges, entries = places[:1], [[]]  # type: list[fmpq], list[Any]
        for lo, hi in itertools.pairwise(places):
            jump, bend, more = changes[lo]
            length, slope = length + jump, slope + bend if (moving := moving + more) else ZERO
            rise = slope * (hi - lo)
            count = 1 + int(min(abs(float(rise)) / tolerance, _MOST_STEPS))
            if len(edges) + count > _MOST_STEPS:
                raise NotConfirmedError("the set's length has too many steps to be bounded")
            for k in range(count):
                most = (length + rise * k / count).max(length + rise * (k + 1) / count)
                edges.append(lo + (hi - lo) * (k + 1) / count)
                entries.append([(0, most.upper().fmpq())])
            length += rise
        return Rule([edges], [*entries, []])

    def prove_lower(self, goal: fmpq | None) -> None:
        """Check the prior, and prove the bound if there is one."""
        space = self._problem.parts[0].space
        atoms = [(space.find(theta), weight) for _, theta, weight in self._problem.prior]
        if not all(theta for theta, _ in atoms):
            raise NotConfirmedError("the prior has weight outside its set")
        if space.weights:
            atoms = [(space.points[label], weight) for label, weight in space.weights.items()]
        prior = [(laws(self._problem, x)[0], weight) for x, weight in atoms if x]
        if goal is not None:
            reach(goal, _LeastLength(self._law, prior, self._ends, 1 - self._coverage).bound, 0.1)


def _line(lo: fmpq, hi: fmpq, first: fmpq, last: fmpq) -> Formula:
    slope = (last - first) / (hi - lo)
    return total([(slope, _ETA), (first - slope * lo, formula(1))])


@lru_cache(maxsize=4096)
def _model(pdf: Formula, *sides: tuple[fmpq, fmpq]) -> Taylor:
    return density(cell_of(dict(enumerate(sides)), _ORDER), pdf)


class _LeastLength:
    """Sums the inequality above over strips of η, on each of which g has Taylor models."""

    def __init__(self, law: Law, prior: list[tuple[Law, fmpq]], ends: Any, miss: fmpq) -> None:
        self._law, self._prior, self._ends, self._miss = law, prior, ends, miss
        self._marginals: dict[Any, Any] = {}
        self._corners = {x for own, _ in prior for pair in own.corners(Cell({})) for x in pair}
        if not law.family.discrete:
            self._density = law.pdf(_X)
            self._marginal = total((weight, own.pdf(variable(0))) for own, weight in prior)

    def bound(self, loss: float) -> tuple[arb, float]:
        """Return a lower bound on the mean length."""
        found, waiting = ZERO, [(*self._ends, 0)]
        while waiting:
            lo, hi, depth = waiting.pop()
            progress(f"the lower bound, at theta = {float(lo):.4g}")
            patches = self._patches(lo, hi, loss, depth < 40)
            if patches is None:
                waiting += [((lo + hi) / 2, hi, depth + 1), (lo, (lo + hi) / 2, depth + 1)]
            else:
                found += (hi - lo) * self._mean(patches, loss, 0.5**depth)
        return found, 0.0

    def _patches(self, lo: fmpq, hi: fmpq, loss: float, fussy: bool) -> list[Any] | None:
        """Return widths in x, with models of g and of m; or None if the strip is too wide."""
        strip, found, error = cell_of({0: (lo, hi)}, _ORDER), [], 0.0
        discrete = self._law.family.discrete
        patches = self._counts(strip) if discrete else self._data(strip, (lo, hi), loss)
        for width, model, marginal in patches:
            found.append((width, model, marginal))
            error += float(width) * min(float(model.error), 1e300)
            if fussy and error > loss / 2:
                return None
        return found

    def _counts(self, strip: Cell) -> Iterator[Any]:
        for x in self._law.likely_counts(strip):
            if x not in self._marginals:
                self._marginals[x] = Cell({})(total((w, own.pdf(x)) for own, w in self._prior)).ball
            yield fmpq(1), density(strip, self._law.pdf(x)), self._marginals[x]

    def _data(self, strip: Cell, ends: tuple[fmpq, fmpq], loss: float) -> Iterator[Any]:
        places, corners = self._law.likely_data(strip, loss / 100), self._law.corners(strip)
        cuts = sorted({*places, *(x for x in self._corners if places[0] < x < places[1])})
        waiting = [(*pair, 0) for pair in itertools.pairwise(cuts)]
        while waiting:
            lo, hi, depth = waiting.pop()
            model = _model(self._density, ends, (lo, hi))
            marginal = _model(self._marginal, (lo, hi))
            error = float(hi - lo) * min(float(model.error + marginal.error), 1e300)
            settled = error < loss / 100 or depth > 100 or (hi - lo) * 2**44 < abs(lo)
            if not (settled or any(x <= lo and hi <= y for x, y in corners)):
                middle = (lo + hi) / 2
                across = _model(self._density, ends, (middle, middle)).error
                if not model.error + marginal.error < 30 * across:
                    waiting += [(lo, middle, depth + 1), (middle, hi, depth + 1)]
                    continue
            yield hi - lo, model, marginal

    def _mean(self, patches: list[Any], loss: float, share: float) -> arb:
        """Return a bound on the mean of E_m φ over a strip, which is this share of Θ."""

        def size(ball: arb) -> float:
            return float(ball.abs_upper())

        bend = sum(float(w) * size(x.bends[0]) for w, x, _ in patches) / 3
        [steps] = subdivision([max(bend, share**2 / 4)], loss)  # s loses even if g is straight
        marginal, rows = list[arb](), [list[arb]() for _ in range(steps + 1)]
        if self._law.family.discrete:
            marginal = [m for _, _, m in patches]
            columns = ([y for [y] in x.minorant(steps)] for _, x, _ in patches)
            rows = list(map(list, zip(*columns, strict=True)))
        else:
            bends = [
                float(w) * size(x.bends[1]) + float(w) * size(m.bends[0]) for w, x, m in patches
            ]
            counts = subdivision([x / 3 for x in bends], loss)
            for (width, model, m), count in zip(patches, counts, strict=True):
                step = arb(width / count)
                hats = [step / 2, *[step] * (count - 1), step / 2]
                marginal += [x * hat for [x], hat in zip(m.minorant(count), hats, strict=True)]
                for row, values in zip(rows, model.minorant(steps, count), strict=True):
                    row += map(arb.__mul__, values, hats)
        knots, found = [self._dual(marginal, row) for row in rows], ZERO
        for pair in itertools.pairwise(knots):
            (low, k), (high, _) = sorted(pair)
            most = max(pair[0][1], pair[1][1])
            found += (low + (high - low) * k / (2 * most) if most else low).max(ZERO)
        return found / steps

    def _dual(self, marginal: Sequence[arb], masses: Sequence[arb]) -> tuple[arb, float]:
        """Return V, and its multiplier: the critical value of the Neyman–Pearson test."""
        pairs = zip(map(float, marginal), map(float, masses), strict=True)
        price, missed, miss = 0.0, 0.0, float(self._miss)
        for ratio, mass in sorted([(m / g, g) for m, g in pairs if g > 0 and m > 0], reverse=True):
            if (missed := missed + mass) >= miss:
                price = min(ratio, 1e100)
                break
        k = arb(price)
        kept = sum(map(arb.min, marginal, [k * x for x in masses]), ZERO)
        return (kept - k * self._miss).lower(), price
