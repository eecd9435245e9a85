"""The upper bound: the rule meets each constraint, and its risk is nowhere above the bound.

    R(θ)  =  Σ over the cells of the data  P(cell | θ) × the mean loss of what the rule does there.

That is a formula, which `maximum` bounds on each chart of Θ. Under known moments, write each
restriction as E s(θ) ≥ 0. For any multipliers μ ≥ 0, an allowed prior has E R ≤ max (R + μ·s).
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, Literal

from flint import arb, arb_mat, fmpq

from . import NotConfirmedError, progress
from .data import Law, laws
from .formulas import UNITY, Cell, Formula, factored, fraction, total, variable
from .intervals import LINE, NOUGHT, ONE, ZERO, Interval, UndefinedError
from .maximum import Box, PositiveError, Prover, cell_of, value_at
from .problem import Entry, Loss, Part, Problem, Rule, Space, Theta, monotone_layout
from .regions import cheapest
from .taylor import SPARE, Taylor

_FEW = 12  # cells, whose sum is written out
_X = 99  # the variable for a datum or an action
_MOST_ROUNDS = 200  # of finding multipliers
_ROUND_OFF = fmpq(1, 10**15)  # of a chance


class AboveError(NotConfirmedError):
    """A risk is above its limit at `theta`, or could not be shown not to be."""

    def __init__(
        self, name: str, theta: Theta | None, sure: bool, limit: str = "its limit"
    ) -> None:
        where = f" {'at' if sure else 'near'} {theta}" if theta else ""
        super().__init__(f"{name} {'is above' if sure else 'could not be held to'} {limit}{where}")
        self.theta, self.sure = theta, sure


def prove_upper(problem: Problem, lower: float, upper: fmpq | None) -> None:
    """Prove the constraints, and the bound if there is one. Nothing rests on `lower`."""
    _check_chances(problem)
    risks = Risks(problem)
    for part in problem.parts[1:]:
        if not (part.name == "the size" and risks.most_rejection <= part.limit):
            risks.at_most(part, part.limit)
    if upper is not None and problem.moments:
        _with_moments(
            problem, risks, max(fraction(max(lower, -1e300)), upper - abs(upper) - 1), upper
        )
    elif upper is not None:
        risks.at_most(problem.parts[0], upper)


class Risks:
    """The risks of a problem's rule."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        for rule, _ in problem.rules if problem.monotone else ():
            _check_monotone(problem, rule)
        self._blocks = [
            _Block(x.edges[0], x.entries[1:-1]) if x.edges else None for x, _ in problem.rules
        ]

    @property
    def most_rejection(self) -> fmpq:
        """The greatest chance of rejecting after any data, which a test's size cannot exceed."""
        rules = self._problem.rules
        return sum(w * max(dict(entry).get(1, 0) for entry in x.entries) for x, w in rules)

    def at_most(self, part: Part, goal: fmpq, multipliers: Sequence[fmpq] = ()) -> None:
        """Raise `AboveError` unless a part, with μ·s added, is at most the goal."""
        limit = "the upper bound" if part is self._problem.parts[0] else "its limit"
        weights, mean = part.space.weights, ZERO
        for theta, box in _charts(part.space):
            progress(part.name)
            excess, size = self.excess(part, goal, multipliers, theta)
            if weights:
                mean += value_at(excess / size, {}).ball * weights[theta.label]
            else:
                _prove(excess, theta, box, part.name, limit)
        if not mean <= 0:
            raise AboveError(f"the mean of {part.name}", None, mean > 0, limit)

    def excess(
        self, part: Part, goal: fmpq, multipliers: Sequence[fmpq], theta: Theta
    ) -> tuple[Formula, Formula]:
        """Return R + μ·s − goal, as a numerator and a positive denominator.

        The second is one; or the sum of some chances, whose sign `_check_chances` has seen to.
        """
        problem, size, risks = self._problem, UNITY, []
        for (rule, weight), block in zip(problem.rules, self._blocks, strict=True):
            if not problem.families:
                masses = problem.likelihood(theta)
                size = factored((1, x) for x in masses) if problem.scaled else UNITY
                risk = _mean_loss(_in_terms(part.loss, theta), masses, rule.entries)
            elif (own := laws(problem, theta))[0].family.discrete:
                axes = [law.masses(edges) for law, edges in zip(own, rule.edges, strict=True)]
                masses = [math.prod(x, start=UNITY) for x in itertools.product(*axes)]
                risk = _mean_loss(_in_terms(part.loss, theta), masses, rule.entries)
            else:
                assert block is not None
                risk = _Integral(own[0], part.loss, theta, abs(float(goal)) or 1).of(rule, block)
            risks.append((part.sign * weight, risk))
        pairs = zip(multipliers, slacks(problem, theta) if multipliers else (), strict=True)
        return total(risks) + size * (total(pairs) - goal), size


def _charts(space: Space) -> Iterator[tuple[Theta, Box]]:
    yield from ((theta, {}) for theta in space.points.values())
    yield from ((Theta(theta), box) for shape in space.shapes for theta, box in shape.charts())


def _prove(excess: Formula, theta: Theta, box: Box, name: str, limit: str) -> None:
    """Raise `AboveError` unless a formula is nowhere positive on a chart."""
    try:
        if excess.value is None or excess.value > 0:
            Prover(excess, box).prove(name)
    except PositiveError as error:
        if box:
            theta = Theta.at([value_at(x, error.point).ball.mid().fmpq() for x in theta[0]])
        raise AboveError(name, theta, error.sure, limit) from None


def slacks(problem: Problem, theta: Theta) -> list[Formula]:
    """Return each s(θ), for whichever reading of its limit allows more priors."""
    return [
        x.sign * x.function(theta)[0] - min(x.sign * limit for limit in x.readings)
        for x in problem.moments
    ]


def _with_moments(problem: Problem, risks: Risks, floor: fmpq, goal: fmpq) -> None:
    """Take the best multipliers for the prior's atoms, and for each θ that defeats some.

    They have a slight cost, lest round-off in an equality make huge ones seem best.
    """
    part, rows, limits = problem.parts[0], list[list[fmpq]](), list[fmpq]()
    thetas = [x for name, own, _ in problem.prior if not name and (x := part.space.find(own))]
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        for theta in thetas:
            risk, size, *own = (
                fraction(float(value_at(x, {}).hi))
                for x in (*risks.excess(part, goal, (), theta), *slacks(problem, theta))
            )
            rows.append([fmpq(1), *(-x for x in own)])
            limits.append(risk / size + goal - floor)
        costs = [max(map(abs, x)) / 2**46 for x in zip(*rows, strict=True)]
        found = cheapest([fmpq(1), *costs[1:]], rows, limits) or []
        try:
            return risks.at_most(part, goal, [fraction(float(x)) for x in found[1:]])
        except AboveError as error:
            worse = error.theta and part.space.find(error.theta)
            if not (worse and error.sure and rounds_left and floor + found[0] < goal):
                name = "the worst mean risk under the moments"
                raise AboveError(name, None, False, "the upper bound") from None
            thetas = [worse]
    return None


def _check_chances(problem: Problem) -> None:
    """Prove that no outcome's chance is negative but for round-off; and their sum, not at all."""
    spaces = {id(part.space): part.space for part in problem.parts if not problem.families}
    for theta, box in (chart for space in spaces.values() for chart in _charts(space)):
        chances, cell = problem.likelihood(theta), cell_of(box, 1)
        if doubtful := [x for x in chances if not _is_nonnegative(x, cell)]:
            size = factored((1, x) for x in chances)
            for excess in (*(-x - _ROUND_OFF for x in doubtful), 0.5 - size):
                _prove(excess, theta, box, "the negative part of a chance", "round-off")


def _is_nonnegative(x: Formula, cell: Cell) -> bool:
    with suppress(UndefinedError):
        return cell(x).range.lo >= 0
    return False


def _check_monotone(problem: Problem, rule: Rule) -> None:
    cells = itertools.product(*(range(len(x) + 1) for x in rule.edges))
    for table in monotone_layout(list(cells) if rule.edges else problem.places, problem.monotone):
        least = [fmpq(0)] * len(table[0])  # what the rows so far ask of each column
        for row in table:
            for j, outcome in enumerate(row):
                least[j] = max(least[j], least[max(j - 1, 0)])
                if outcome >= 0:
                    if (chance := dict(rule.entries[outcome]).get(1, 0)) < least[j]:
                        raise NotConfirmedError("the rule is not monotone")
                    least[j] = chance


_Terms = Callable[[Any], list[tuple[Any, Formula]]]


def _in_terms(loss: Loss, theta: Theta) -> _Terms:
    """Return an action's loss as a sum of a few formulas, which other actions may share."""
    if loss.kind != "squared":
        at = loss.at(theta)
        return lambda action: [(1, at(action))]
    targets = loss.function(theta)
    square = total((1, t**2) for t in targets)
    return lambda action: [
        (1, square),
        *((-2 * a, t) for a, t in zip(action, targets, strict=True)),
        (sum(a * a for a in action), UNITY),
    ]


def _mean_loss(terms: _Terms, masses: Sequence[Formula], entries: Sequence[Entry]) -> Formula:
    columns = dict[Formula, list[tuple[fmpq, Formula]]]()
    for mass, entry in zip(masses, entries, strict=True):
        for action, chance in entry:
            for weight, x in terms(action):
                columns.setdefault(x, []).append((chance * weight, mass))
    return total((1, x * factored(column)) for x, column in columns.items())


class _Block:
    """A run of cells of a continuous datum, with the edges of all."""

    def __init__(self, edges: list[fmpq], entries: list[Entry]) -> None:
        self.edges, self.entries = edges, entries
        self._moments: dict[Any, tuple[list[list[arb]], list[arb]]] = {}

    @cached_property
    def halves(self) -> tuple["_Block", "_Block"]:
        at = len(self.entries) // 2
        first = _Block(self.edges[: at + 1], self.entries[:at])
        return first, _Block(self.edges[at:], self.entries[at:])

    @cached_property
    def actions(self) -> list[Any]:
        return sorted({action for entry in self.entries for action, _ in entry})

    @cached_property
    def ends(self) -> list[tuple[fmpq, fmpq]]:
        """The least and the greatest estimate of each number."""
        return [(min(own), max(own)) for own in zip(*self.actions, strict=True)]

    def moments(
        self, count: int, axis: int | None, width: int
    ) -> tuple[list[list[arb]], list[arb]]:
        """Return Σ c sᵏ for each k under `count`, and Σ |c|, for each of `width` features.

        s runs over [−1, 1] with the edge, and c is the fall in the feature across that edge. A
        feature is a listed action's chance, or the mean of τˡ, where τ runs so with an estimate.
        """
        if (key := (count, axis, width)) not in self._moments:
            features = [self._features(entry, axis, width) for entry in self.entries]
            padded = [[ZERO] * width, *features, [ZERO] * width]
            falls = [list(map(arb.__sub__, *pair)) for pair in itertools.pairwise(padded)]
            powers = [_powers(x, self.edges[0], self.edges[-1], count, ONE) for x in self.edges]
            sums = (arb_mat(falls).transpose() * arb_mat(powers)).tolist()
            self._moments[key] = sums, [sum(map(abs, x)) for x in zip(*falls, strict=True)]
        return self._moments[key]

    def _features(self, entry: Entry, axis: int | None, width: int) -> list[arb]:
        if axis is None:
            return [arb(sum(x for own, x in entry if own == action)) for action in self.actions]
        rows = [_powers(action[axis], *self.ends[axis], width, arb(x)) for action, x in entry]
        return rows[0] if len(rows) == 1 else list(map(sum, zip(*rows, strict=True)))


def _powers(x: fmpq, lo: fmpq, hi: fmpq, count: int, factor: arb) -> list[arb]:
    s = arb((2 * x - lo - hi) / (hi - lo)) if lo < hi else ZERO
    return list(itertools.accumulate([s] * (count - 1), arb.__mul__, initial=factor))


def _free_of_x(formulas: Iterable[Formula]) -> set[Formula]:
    """Return the largest parts of some formulas that depend on θ alone."""
    waiting, seen = list(formulas), set()
    while waiting:
        if (x := waiting.pop()) not in seen:
            seen.add(x)
            waiting += x.arguments if _X in x.variables else ()
    return {x for x in seen if _X not in x.variables}


class _Integral:
    """The risk for a continuous datum, whose rule may have thousands of cells.

    On a block of them, let the distribution function be within δ of a polynomial in the datum, and
    the loss within η of one in the action. Summing by parts, the mean of a feature is Σ c F(edge).
    So it is within δ Σ |c| of a sum of `_Block.moments`; and η costs at most the block's chance.
    """

    def __init__(self, law: Law, loss: Loss, theta: Theta, scale: float) -> None:
        self._law, self._loss, self._scale = law, loss.at(theta), scale
        self._cdf, self._z = law.cdf(variable(_X)), law.standardised(variable(_X))
        self._curves: list[Formula] = []  # the loss is their sum, one for each number estimated
        if loss.kind == "squared":
            self._curves = [(t - variable(_X)) ** 2 for t in loss.function(theta)]
        elif loss.kind != "listed":
            self._curves = [self._loss([variable(_X)])]
        self._listed = loss.function(theta) if loss.kind == "listed" else []
        self._in_theta = list(_free_of_x([self._cdf, *self._curves, *self._listed]))
        self._formulas: dict[_Block, Formula] = {}

    def of(self, rule: Rule, inner: _Block) -> Formula:
        """Return the risk. The two cells that have no end are written out."""
        if len(rule.entries) <= _FEW:
            return self._written(self._law.masses(inner.edges), rule.entries)
        first, _, last = self._law.masses([inner.edges[0], inner.edges[-1]])
        tails = self._written([first, last], [rule.entries[0], rule.entries[-1]])
        parts = [self._cdf, *self._curves, *self._listed]
        return tails + Formula.of("call", parts, partial(self._sum, inner))

    def _written(self, masses: Sequence[Formula], entries: Sequence[Entry]) -> Formula:
        return _mean_loss(lambda action: [(1, self._loss(action))], masses, entries)

    def _sum(self, block: _Block, cell: Cell) -> Any:
        if block not in self._formulas:
            self._formulas[block] = (
                self._written(self._law.masses(block.edges)[1:-1], block.entries)
                if len(block.entries) <= _FEW
                else Formula.of("call", self._in_theta, partial(self._at_once, block))
            )
        found = cell(self._formulas[block])
        return found or self._sum(block.halves[0], cell) + self._sum(block.halves[1], cell)

    def _at_once(self, block: _Block, cell: Cell) -> Taylor | Literal[False]:
        """Return the sum over a block, or False if its halves would do much better."""
        with suppress(UndefinedError):
            if isinstance(zero := cell.lift(NOUGHT), Taylor):
                return self._expanded(block, cell, zero.order)
        return False

    def _expanded(self, block: _Block, cell: Cell, order: int) -> Taylor | Literal[False]:
        def along(x: Formula, lo: fmpq, hi: fmpq) -> Taylor:
            return cell.extended(_X, Taylor.coordinate(order, SPARE, lo, hi))(x)

        def is_long(x: Formula, lo: fmpq, hi: fmpq) -> bool:
            """Tell whether x varies much more along the block than with θ."""
            across = min(along(x, end, end).range.width for end in (lo, hi))
            return not along(x, lo, hi).range.width < 3 * across

        edges, tolerance = (block.edges[0], block.edges[-1]), cell.tolerance or 1e-17 * self._scale
        rough = cell.extended(_X, cell.lift(Interval.around(*map(arb, edges))))
        if (mass := rough(self._cdf).range.width).is_zero():
            return cell.lift(NOUGHT)
        groups: list[tuple[int | None, list[Taylor], arb]] = []
        if self._listed:
            groups.append((None, [cell(self._loss(action)) for action in block.actions], ZERO))
        for axis, x in enumerate(self._curves):
            loss = along(x, *block.ends[axis])
            if not loss.terms or (loss.error * mass > tolerance and is_long(x, *block.ends[axis])):
                return False
            groups.append((axis, loss.by_spare_power(), loss.error * mass))
        size = sum(abs(x.range.ball) for _, losses, _ in groups for x in losses)
        cdf = along(self._cdf, *edges)
        if cdf.error * size > tolerance and is_long(self._z, *edges):
            return False
        coefficients, terms = cdf.by_spare_power(), []
        for coordinate, losses, error in groups:
            moments, falls = block.moments(len(coefficients), coordinate, len(losses))
            terms.append(Taylor.combination(coefficients[:1], [ZERO], error))
            terms += [  # `within` makes the bounds finite, so that a loss may be zero
                Taylor.combination(coefficients, own, cdf.error * fall).within(LINE) * loss
                for own, fall, loss in zip(moments, falls, losses, strict=True)
            ]
        return sum(terms[1:], terms[0])
