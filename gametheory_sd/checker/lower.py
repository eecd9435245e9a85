"""The lower bound: no rule that meets the constraints has a Bayes risk below it.

Give weights wᵢ ≥ 0 to values θᵢ of the objective, which sum to W, and of the constraints. Let Lᵢ be
the loss of each. For every rule that meets the constraints,

    W × (its worst risk)  +  Σ wᵢ limitᵢ  ≥  Σ wᵢ Rᵢ  ≥  ∫ φ(f(x)) dx,    φ(v) = minₐ Σ wᵢ vᵢ Lᵢ(a),

where f(x) lists the densities. As φ(u + v) ≥ φ(u) + φ(v), the integral is at least the sum of φ
over the knots of `data`, with what their masses leave out charged at each atom's least loss. A
monotone rule is monotone on the knots too, since each hat lies stochastically above the one before.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

from flint import arb, arb_mat, ctx, fmpq

from . import NotConfirmedError, progress
from .data import Experiment
from .estimates import Estimates, posterior_variances
from .formulas import Cell, Formula, fraction
from .intervals import ZERO, Interval
from .maximum import value_at
from .problem import Graph, Part, Problem, Space, Theta, monotone_layout
from .regions import cheapest

_MISSED = 1e-5  # of its range: the most by which a prior may miss a moment
_MOST_INEXACT, _GRID, _VAST = 8, 400, arb(2) ** 20_000


class Atom(NamedTuple):
    """A θ of one part, with its weight."""

    part: Part
    theta: Theta
    weight: arb


def reach(goal: fmpq, bound: Callable[[float], tuple[arb, float]], loss: float) -> None:
    """Make a lower bound finer until it is at the goal, or is seen to stay under it.

    `bound(loss)` loses about a multiple of `loss`, and also returns what it is known to have lost.
    """
    before = None
    while True:
        progress("the lower bound")
        found, known = bound(loss)
        if found >= goal:
            return
        short, step = float(goal - found.lower()), 0.1
        if before is not None:
            lost = known + max(before[1] - short, 0) * loss / (before[0] - loss)
            if not short < 3 * (lost + loss * abs(float(goal))) or loss < 1e-16:
                words = f"the prior shows only about {float(goal) - short + lost:.12g}"
                raise NotConfirmedError(f"{words}, which is under the lower bound")
            if lost > short or not lost:
                step = min(max(0.6 * (1 - short / lost) if lost else 0, 1e-3), 0.3)
        before, loss = (loss, short), loss * step


def prove_lower(problem: Problem, goal: fmpq | None) -> None:
    """Check the prior, and prove the bound if there is one."""
    atoms, open_price = _atoms(problem)
    if goal is not None:
        reach(goal, _Lagrangian(problem, atoms, open_price, abs(float(goal)) or 1).bound, 1e-4)


def _atoms(problem: Problem) -> tuple[list[Atom], bool]:
    """Return the atoms; and whether those of a test's null still need their multiplier."""
    objective = problem.parts[0]
    open_price = problem.is_test and not any(name for name, _, _ in problem.prior)
    if open_price:
        groups = _hypotheses(problem)
    else:
        names = [None, *(part.name for part in problem.parts[1:])]
        groups = [[x[1:] for x in problem.prior if x[0] == name] for name in names]
    atoms = []
    for part, group in zip(problem.parts, groups, strict=False):
        own = [(_inside(part, theta), weight) for theta, weight in group]
        if given := part.space.weights:
            price = sum(weight for _, weight in own)
            own = [(part.space.points[label], price * x) for label, x in given.items() if price]
        elif part.space.shapes:
            own = [(_as_meant(problem, part, theta), weight) for theta, weight in own]
        if part is objective and not own:
            raise NotConfirmedError("the prior has no weight on theta")
        if part is objective and problem.moments:
            atoms += [Atom(part, *pair) for pair in _top_up(problem, own)]
        atoms += [Atom(part, theta, arb(weight)) for theta, weight in own]
    return atoms, open_price


def _inside(part: Part, theta: Theta) -> Theta:
    if (found := part.space.find(theta)) is None:
        raise NotConfirmedError(f"the prior has weight on {theta}, which is outside its set")
    return found


def _hypotheses(problem: Problem) -> list[list[tuple[Theta, fmpq]]]:
    """Return a distribution on the alternative, and one on the null.

    A prior with both has the null's half first. Otherwise an atom counts for each that holds it.
    """
    alternative, null = (part.space for part in problem.parts[:2])
    atoms = [atom[1:] for atom in problem.prior]
    groups = [[x for x in atoms if alternative.find(x[0])], [x for x in atoms if null.find(x[0])]]
    for theta, _ in atoms:
        alternative.find(theta) or _inside(problem.parts[1], theta)
    sums = itertools.accumulate(weight for _, weight in atoms)
    half = next((i for i, x in enumerate(sums, 1) if abs(float(x) - 0.5) < 1e-9), 0)
    if alternative.weights:
        groups[0] = [(next(iter(alternative.points.values())), fmpq(1))]
    elif half and all(x in groups[i < half] for i, x in enumerate(atoms)):
        groups = [atoms[half:], atoms[:half]]
    return [[(theta, weight / sum(x for _, x in own)) for theta, weight in own] for own in groups]


class _InDoubles(Cell):
    """Rounds each step as a computer does."""

    def _selected(self, x: Formula, *options: Formula) -> Interval:
        return self(options[1 + min(self(x).signs)])

    def _step(self, x: Formula) -> Interval:
        found = super()._step(x)
        return Interval.around(arb(float(found.ball))) if found.finite else found


def _as_meant(problem: Problem, part: Part, theta: Theta) -> Theta:
    """Move an atom by a few doubles, if round-off put it beyond a jump or made a chance negative.

    Any prior gives a bound, so nothing rests on this.
    """
    functions = [problem.likelihood, *(x.function for x in problem.moments)]
    functions += [part.loss.function] * (part.loss.kind != "formula")
    branching = [
        x for x in functions if isinstance(x, Graph) and any(y.branches for y in x.general)
    ]
    estimating = part.loss.kind != "listed" and not problem.families
    meant = [float(x) for own in branching for x in own.at(theta, _InDoubles)]
    for other in _neighbours(part.space, theta):
        try:
            values = [x for own in branching for x in own.at(other)]
            if estimating and any(x < 0 for x in problem.likelihood.at(other)):
                continue
        except NotConfirmedError:
            continue
        size = 1e-10 * max(map(abs, meant), default=0)
        if all(abs(x - y) <= size for x, y in zip(values, meant, strict=True)):
            return other
    return theta


def _neighbours(space: Space, theta: Theta) -> Iterator[Theta]:
    yield theta
    given = [x.data[0] for x in theta.coordinates]
    for count, axis in itertools.product((1, -1, 4, -4, 32, -32), range(len(given))):
        moved = given[axis] + count * fraction(math.ulp(float(given[axis])))
        if found := space.find(Theta.at([*given[:axis], moved, *given[axis + 1 :]])):
            yield found


def _top_up(problem: Problem, prior: list[tuple[Theta, fmpq]]) -> list[tuple[Theta, arb]]:
    """Return weights to add, so that the prior meets the restrictions on its moments exactly.

    Weights in doubles rarely meet an equality, so a linear programme finds more. Where g is known
    only as a ball, no weights surely meet both halves of an equality. Then one half of each is met,
    in every way. Some mixture of those priors meets all, and the balls that are returned hold it.
    """
    thetas = [theta for theta, _ in prior] + list(_grid(problem.parts[0].space))
    with ctx.workprec(2048):  # so that most polynomials are exact; with 1 added, none is tiny
        values = [[x.sign * x.function.at(own)[0] + 1 for own in thetas] for x in problem.moments]
        if not all(abs(x) < _VAST for row in values for x in row):
            raise OverflowError
        least = [[x.lower().fmpq() - 1 for x in row] for row in values]
    pairs = [
        (i, i + 1)
        for i, (x, y) in enumerate(itertools.pairwise(problem.moments))
        if x.function is y.function and x.limit == y.limit and not all(map(arb.is_exact, values[i]))
    ]
    for reading in (0, 1) if len(pairs) <= _MOST_INEXACT else ():
        limits = [x.sign * x.readings[reading] for x in problem.moments]
        slacks = [[x - limit for x in row] for row, limit in zip(least, limits, strict=True)]
        misses = [-sum(x * atom[1] for x, atom in zip(row, prior, strict=False)) for row in slacks]
        price = sum(weight for _, weight in prior)
        if any(
            x > price * fraction(_MISSED) * max(map(abs, y))
            for x, y in zip(misses, slacks, strict=True)
        ):
            break
        found: list[Any] = []
        for dropped in itertools.product(*pairs):
            kept = [i for i in range(len(slacks)) if i not in dropped]
            found.append(
                cheapest([1] * len(thetas), [slacks[i] for i in kept], [misses[i] for i in kept])
            )
        if None not in found:
            added = zip(thetas, zip(*found, strict=True), strict=True)
            return [(theta, reduce(arb.union, map(arb, x))) for theta, x in added if any(x)]
    raise NotConfirmedError("the prior does not meet the restrictions on its moments")


def _grid(space: Space) -> Iterator[Theta]:
    yield from space.points.values()
    for theta, box in (chart for shape in space.shapes for chart in shape.charts()):
        steps = max(int(_GRID ** (1 / max(sum(lo != hi for lo, hi in box.values()), 1))) // 2, 1)
        sides = [
            {
                lo * 2 ** min(k, 12) if hi is None else lo + (hi - lo) * k / steps
                for k in range(steps + 1)
            }
            for lo, hi in box.values()
        ]
        for t in itertools.islice(itertools.product(*map(sorted, sides)), _GRID):
            point = dict(zip(box, t, strict=True))
            if found := space.find(
                Theta.at([fraction(float(value_at(x, point).lo)) for x in theta])
            ):
                yield found


class _Lagrangian:
    """The inequality above, for some atoms. `scale` is about the size of the risks."""

    def __init__(self, problem: Problem, atoms: list[Atom], open_price: bool, scale: float) -> None:
        self._problem, self._atoms, self._scale = problem, atoms, scale
        self._experiment = Experiment(problem, [x.theta for x in atoms])
        self._open_price, self._price = open_price, 1.0
        kinds = {(x.part.loss.kind, x.part.sign) for x in atoms}
        self._values: list[list[arb]] = []
        self._estimates = None
        if kinds == {("squared", 1)} or problem.parts[0].loss.kind == "listed":
            self._values = [
                [x.part.sign * y for y in x.part.loss.function.at(x.theta)] for x in atoms
            ]
        if problem.parts[0].loss.kind == "listed":
            self._least = [reduce(arb.min, row).lower() for row in self._values]
        elif self._values and all(map(self._is_allowed, self._values)):
            self._least = [ZERO] * len(atoms)
        else:
            self._estimates = Estimates(atoms, problem.actions)
            self._least = self._estimates.least_losses(scale / 2)

    def bound(self, loss: float) -> tuple[arb, float]:
        """Return a lower bound on the value, and what is known to have been lost on the way."""
        atoms, objective = self._atoms, self._problem.parts[0]
        weights = [float(x.weight) * (1 if x.part is objective else self._price) for x in atoms]
        covered = [ZERO] * len(atoms)

        def blocks() -> Iterator[list[list[arb]]]:
            for block in self._experiment.blocks([x / sum(weights) for x in weights], loss):
                progress("the lower bound")
                covered[:] = map(sum, zip(*block, strict=True), covered)
                yield block

        limits, lost = sum(x.weight * x.part.limit for x in atoms), 0.0
        if self._estimates:
            found, lost = self._estimates.least_sum(blocks(), loss * self._scale)
        elif objective.loss.kind != "listed":
            found = posterior_variances(blocks(), [x.weight for x in atoms], self._values)
        else:
            losses = arb_mat(
                [[x.weight * y for y in row] for x, row in zip(atoms, self._values, strict=True)]
            )
            costs: Any = (row for x in blocks() for row in (arb_mat(x) * losses).tolist())
            if self._open_price:
                costs = list(costs)
                self._price = self._critical_value(costs, float(limits))
                costs, limits = [(x, y * self._price) for x, y in costs], limits * self._price
            found = self._least_sum(costs, arb.min)
        if self._problem.families:
            found += sum(
                x.weight * y * (1 - z) for x, y, z in zip(atoms, self._least, covered, strict=True)
            )
        size = sum(x.weight for x in atoms if x.part is objective)
        return (found - limits) / size, lost / float(size)

    def _is_allowed(self, target: list[arb]) -> bool:
        lo, hi = self._problem.actions
        return len(target) > 1 or not (
            (lo is not None and target[0] < lo) or (hi is not None and target[0] > hi)
        )

    def _least_sum(self, costs: Iterable[Sequence[Any]], less: Callable[[Any, Any], Any]) -> Any:
        """Return the least total cost of listed actions, from a row of costs for each knot.

        A monotone rule is a mixture of staircases: each row of a table takes the second action from
        some threshold on, and no threshold is above that of the row before.
        """
        if not self._problem.monotone:
            return sum(reduce(less, row) for row in costs)
        costs, found = [*costs, (0, 0)], 0
        tables = [[list(range(len(costs) - 1))[:: self._problem.monotone[0] or 1]]]
        if not self._experiment.continuous:
            tables = monotone_layout(self._experiment.places, self._problem.monotone)
        for table in tables:
            best = [0] * (len(table[0]) + 1)  # for the rows so far, if no threshold is under each
            for row in table:
                steps = (costs[x][0] - costs[x][1] for x in row)
                sums = itertools.accumulate(
                    steps, initial=sum(costs[x][1] for x in row) + 0 * costs[0][0]
                )
                both = [x + y for x, y in zip(sums, best, strict=True)]
                best = list(itertools.accumulate(reversed(both), less))[::-1]
            found += best[0]
        return found

    def _critical_value(self, costs: list[list[arb]], level: float) -> float:
        """Find a multiplier for a test's size by golden sections, as the bound is concave in it."""
        rough = [(float(x), float(y)) for x, y in costs]

        def height(price: float) -> float:
            return self._least_sum([(x, price * y) for x, y in rough], min) - price * level

        lo, hi, share = 0.0, 1 / (level or 1), (math.sqrt(5) - 1) / 2
        inner = lo + share * (hi - lo)
        top = height(inner)
        for _ in range(120):  # `inner` lies nearer to `hi`, which may be the less
            if abs(hi - lo) < (1e-9 if self._experiment.continuous else 1e-16) * inner:
                break
            if (own := height(other := lo + share * (inner - lo))) > top:
                hi, inner, top = inner, other, own
            else:
                lo, hi = hi, other
        return inner
