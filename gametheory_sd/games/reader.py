"""From a user's likelihood and actions to the experiments of a problem, one for each part."""

import copy
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..core import checks, sizes
from ..core.domain import Domain, Interval
from ..core.mixture import Mixture, key
from ..core.player import Effort
from ..core.values import private
from ..errors import GameError, InputError, InputTypeError, OracleError
from ..numerics.arrays import Floats
from ..problem.cells.experiment import CellExperiment
from ..problem.constraint import Constraint
from ..problem.data import counts, reading
from ..problem.data.data import Data
from ..problem.data.families import Families
from ..problem.data.listed import Listed
from ..problem.data.samples import Sample, sample_of
from ..problem.data.unknown import Unknown
from ..problem.lagrangian import Part
from ..problem.losses.faces import guard
from ..problem.losses.loss import Loss
from ..problem.losses.monotone import Monotone, directions
from ..problem.losses.ranges import Range
from ..problem.losses.squared import Squared
from ..problem.sampled.experiment import SampledExperiment, spread
from ..problem.sampled.model import Model, needs_draws
from ..problem.space import Prior, Space
from .labels import check_rows, distinct_labels
from .likelihood import TOO_MANY, Likelihood, is_table
from .losses import check_loss, read_loss

Theta = Domain | Sequence[Any]
_HORIZON = 2.0**20  # further out, round-off in a log density may drown the differences that matter


class Reader:
    """Holds what all parts of a problem share. The arguments are those of `from_experiment`.

    Attributes
    ----------
    rows
        The values of θ of the rows of a likelihood or a target that is an array.
    sampled
        Whether the data must be sampled.
    table
        Whether a rule is a table of listed actions or a list of estimates, once that is known.
    arrays
        Whether a listed θ that is a tuple of numbers is passed as an array, as a continuous one is.
    convex
        Whether every loss is "squared" or "absolute", and is limited only from above.
    ranged
        Whether squared loss must be treated like any other on an interval of actions.
    sample
        If the data are one that is too large for cells, that. `likelihood` is then its statistic's.
    reduces
        Whether to reduce a sample so.
    """

    rows: Sequence[Any] = ()
    table: bool | None = None
    sampled = arrays = ranged = False
    convex = reduces = True
    sample: Sample | None = None

    def __init__(
        self, likelihood: Any, actions: Any, *, outcomes: Any, monotone: Any, subject_to: Any,
        vectorized: bool, target: Any = None,
    ) -> None:  # fmt: skip
        self.likelihood = private(likelihood) if is_table(likelihood) else likelihood
        self.actions, self.outcomes, self.target = actions, outcomes, target
        self.monotone, self.vectorized = directions(monotone), vectorized
        given = [subject_to] if isinstance(subject_to, Constraint) else subject_to
        given = () if given is None else tuple(given) if isinstance(given, Iterator) else given
        if not isinstance(given, list | tuple) or not all(isinstance(x, Constraint) for x in given):
            raise InputTypeError("subject_to must be a list of gt.Constraint(loss, low, high)")
        sizes.require("constraints", len(given))
        self.subject_to: Sequence[Constraint] = given

    def unreduced(self) -> "Reader":
        """Return a copy of this unused reader, which leaves a sample as it is."""
        reader = copy.copy(self)
        reader.reduces = False
        return reader

    def points(self, name: str, given: Any) -> tuple[Theta, Floats | None]:
        """Return a set of θ, with its weights if it is a prior. One point or name may come bare."""
        if isinstance(given, Domain):
            return given, None
        if isinstance(given, Mapping) and given:
            given = Mixture(given)
        weights = given.weights if isinstance(given, Mixture) else None
        given = given.strategies if isinstance(given, Mixture) else given
        given = [given] if weights is None and self.is_one(given) else given
        if hasattr(given, "__len__") and not len(given):
            raise InputError(
                f"the {name} is empty; give a set such as gt.Interval(-1, 0), or points"
            )
        labels = (x.tolist() if hasattr(x, "tolist") else x for x in checks.labels(name, given))
        return tuple(tuple(x) if isinstance(x, list) else x for x in labels), weights

    @staticmethod
    def weighted(theta: Theta, weights: Floats | None) -> Any:
        """Undo `points`."""
        return theta if weights is None else Mixture(theta, weights)

    def listed(self, thetas: Any) -> Theta:
        """Return some points, which may not have weights."""
        name = "list of theta"
        return self.points(name, thetas if self.is_one(thetas) else checks.labels(name, thetas))[0]

    def is_one(self, given: Any) -> bool:
        """Tell whether this is one value of θ. A tuple is, if it names a row of the table."""
        if isinstance(given, tuple):
            return key(given) in set(map(key, self.rows))
        bare = isinstance(given, str) or not np.iterable(given)
        return bare and given is not None and not isinstance(given, Domain | Mixture)

    def survey(self, sets: dict[str, Theta], **options: Any) -> None:
        """Look at the data on these sets and the constraints'. `options` may not go with draws."""
        for index, constraint in enumerate(self.subject_to):
            if constraint.theta is not None:
                name = f"theta of subject_to[{index}]"
                checks.no_weights(f"the points of subject_to[{index}]", constraint.theta)
                sets = sets | {name: self.points(name, constraint.theta)[0]}
        self.sets = list(sets.values())
        _check_shapes(sets, self.sets)
        self.arrays |= any(isinstance(theta, Domain) for theta in self.sets)
        if self.vectorized or not callable(self.likelihood) or isinstance(self.likelihood, Formula):
            return
        spaces = list(map(Space, self.sets))
        if self.reduces and not self.monotone[1:]:
            own = [self._on(space, self.likelihood) for space in spaces]
            if sample := sample_of(own, spaces, TOO_MANY):
                self.sample, self.likelihood = sample, sample.reduced(self.likelihood)
                return
        ends = ((x, np.unique(spread(x)[[0, -1]], axis=0)) for x in spaces)
        self.sampled = needs_draws(self.likelihood, [x.label(y) for x, own in ends for y in own])
        if not self.reduces:  # of so many counts, only binomials can be listed
            first = self._on(spaces[0], self.likelihood)(spaces[0].argument(spaces[0].picks[0]))
            kinds = counts.kinds(reading.parts(first))
            self.sampled = not kinds or kinds[0].size ** len(kinds) > counts.MOST_OUTCOMES
        options |= {"outcomes=": self.outcomes is not None, "monotone=": self.monotone}
        for name in filter(options.get, options) if self.sampled else ():
            raise InputError(
                f"these data are handled by importance sampling, which does not offer {name}; "
                "leave it out, or reduce the data to a sufficient statistic of one or two numbers"
            )

    def part(self, theta: Theta, weights: Floats | None, loss: Any, **more: Any) -> Part:
        """Return the worst case of a loss over a set, or its mean under weights on that."""
        experiment = self.experiment(theta, loss)
        prior = None if weights is None else Prior(experiment.grid, weights).support()
        return Part(experiment, prior, **more)

    def experiment(self, theta: Theta, loss: Any) -> Any:
        """Join Θ, the data and a loss."""
        space = Space(theta)
        if self.sampled:
            return self._sampled(space, loss)
        given = Likelihood(self._on(space, self.likelihood), space, self.outcomes, self.vectorized)
        if self.table is None:
            named = isinstance(loss, str) and (loss != "squared" or self.ranged)
            self.table = given.listed and not isinstance(self.actions, Domain) and not named
        return self._on_cells(given, space, loss)

    def loss(self, space: Space, loss: Any) -> Loss:
        """Return a loss on a set."""
        own = self._on(space, loss) if callable(loss) else loss
        vectorized, table = self.vectorized or isinstance(loss, Formula), self.sampled or self.table
        target = self._on(space, self.target)
        return read_loss(
            own, space, self.actions, target, vectorized, bool(table), self.ranged, self.convex
        )

    def constraints(self, theta: Theta, weights: Floats | None, first: Any) -> Iterator[Part]:
        """Yield each side of each constraint that a rule could break. `theta` is their default."""
        self.actions = first.loss.labels or self.actions
        self.stated: list[tuple[Any, Constraint]] = []
        for index, given in enumerate(self.subject_to):
            try:
                own = (theta, weights) if given.theta is None else self.points("theta", given.theta)
                part = self._constraint(given, *own, first.loss)
                self.stated.append((part.experiment, given))
                for side, sign in (("low", -1), ("high", 1)):
                    limit, name = getattr(given, side), f"subject_to[{index}].{side}"
                    if limit is None or (isinstance(given.loss, str) and sign < 0 and limit <= 0):
                        continue  # a loss by name is never negative
                    if own_side := _signed(part.experiment, sign, limit):
                        yield Part(own_side, part.prior, None, sign * limit, name, sign)
            except (InputError, InputTypeError, OracleError) as error:
                raise type(error)(f"in subject_to[{index}], {error}") from error.__cause__

    def join(self, experiments: Sequence[Any]) -> None:
        """Let the experiments of all parts share their rules. They need the same kind of data."""
        first = experiments[0]
        if self.sampled or len(experiments) == 1:
            return
        if any(kind(own.data) != kind(first.data) for own in experiments):
            for own, data in zip(experiments, self._of_several_families(experiments), strict=True):
                own.data, own.exact = data, False
                if isinstance(own.loss, Monotone):
                    own.loss = Monotone(own.loss, self.monotone, data)
        for own in experiments:
            own.partners, own.learnt = experiments, first.learnt
        if isinstance(first.loss, Range):
            ends = _hull([own.loss for own in experiments])
            for own in experiments:
                own.loss.ends = ends
            convex = all(x.loss.is_convex(x.coarse_grid, strictly=False) for x in experiments)
            for own in experiments:
                own.loss.averages = convex

    def elsewhere(self, thetas: Any, loss: Callable[[Theta], Any], like: Any) -> Any:
        """Return an experiment on any points, for the rules of the one that it is `like`."""
        points, reader = self.listed(thetas), copy.copy(self)
        _check_shapes({"list of theta": points}, self.sets)
        reader.ranged = isinstance(like.loss, Range)
        if isinstance(like.loss, Squared):  # even where the actions leave out these targets
            reader.actions = None
        found = reader.experiment(points, loss(points))
        if not self.sampled:
            if isinstance(like.data, Unknown):
                found.data = Unknown(self._on(found, self.likelihood), found)
            if kind(found.data) != kind(like.data):
                raise InputError("at these values of theta, the data are of another kind")
            found.partners, found.learnt = [found, *(like.partners or [like])], like.learnt
            if isinstance(found.loss, Range):
                found.loss.averages &= like.loss.averages
                found.loss.ends = _hull([found.loss, like.loss])
            elif not found.loss.labels:
                found.loss.ends = like.loss.ends
        return found

    def on(self, theta: Theta, given: Any) -> Any:
        """Return the rows of a table for some values of θ. A function or a name stays as it is."""
        return given if callable(given) or isinstance(given, str) else self._on(Space(theta), given)

    def _constraint(self, given: Constraint, theta: Theta, weights: Any, objective: Loss) -> Part:
        named = isinstance(given.loss, str)
        if objective.labels and named:
            raise InputError(f"the actions are listed, so the loss cannot be {given.loss!r}")
        if isinstance(objective, Range) and self.actions is None:
            self.actions = Interval(-np.inf, np.inf)
        check_loss(given.loss, self.actions, None)
        below = given.low and (given.low > 0 or not named)
        if below and isinstance(self.actions, Interval) and not self.actions.bounded:
            raise InputError("low= needs actions with two finite ends: actions=gt.Interval(a, b)")
        if not isinstance(theta, Domain) and weights is None:
            distinct_labels("theta", theta)
        if not isinstance(theta, Domain):
            check_rows(theta, loss=given.loss)
        return self.part(theta, weights, given.loss)

    def _on(self, space: Space, given: Any) -> Any:
        """Return a function or an array of the user's, as one set of θ needs it."""
        if callable(given):
            plain = space.domain or self.vectorized or isinstance(given, Formula)
            return partial(_on_arrays, given) if self.arrays and not plain else given
        if given is None or not is_table(given) or space.theta is self.rows or not self.rows:
            return given
        places = {key(label): row for row, label in enumerate(self.rows)}
        thetas: Any = [space.domain] if space.domain else space.theta
        for theta in (x for x in thetas if key(x) not in places):
            raise InputError(
                "with a table as the likelihood or the loss, each set of theta must list its "
                f"rows, by number or by label; "
                f"{theta!r} is not among {reprlib.repr(list(self.rows))}"
            )
        rows = given.iloc if hasattr(given, "iloc") else checks.floats("the likelihood", given)
        return rows[[places[key(theta)] for theta in thetas]]

    def _on_cells(self, likelihood: Likelihood, space: Space, loss: Any) -> CellExperiment:
        """On an unbounded Θ, searches stop short of where the user's code overflows."""
        table, domain = self.table, space.domain
        data, own = likelihood.data(space, scaled=not table), self.loss(space, loss)
        if (grid := data.grid(smooth=not own.labels)) is not None:
            space.grid = grid
        experiment = CellExperiment(space, data, own)
        edges = data.lattice(space.grid) if data.outcomes else (np.zeros(1),) * len(data.counts)

        def evaluate(points: Floats) -> Floats:
            losses = own.loss_inputs.own_rows(points) if table else own.least(points)
            return np.column_stack([*data.masses(points, edges), losses])

        if isinstance(data, Listed) and own.labels:
            sizes.require_table(data.outcomes.size, len(own.labels), "outcomes by actions")
        if likelihood.counts and domain is not None:  # so that the plainest faults show at once
            data.masses(space.picks[[0, -1]], edges)
            own.loss_inputs.own_rows(domain.grid(coarse=True) if table else space.picks)
        else:
            evaluate(space.grid if table else space.picks)
        if domain is not None:
            experiment.theta = domain = domain.truncated_for(evaluate)
            if domain.near > Domain.near:
                experiment.grid = domain.grid()
            if domain.left_out and isinstance(data, Listed):
                guard(own, data, domain, bool(self.monotone))
        if self.monotone:
            experiment.loss = Monotone(own, self.monotone, data)
        return experiment

    def _sampled(self, space: Space, loss: Any) -> SampledExperiment:
        """The horizon of Θ stops short of where the user's code breaks down."""
        sizes.require("values of theta with sampled data", len(spread(space, 1)))
        own, theta, rng = self.loss(space, loss), space.domain, np.random.default_rng(0)
        model = Model(self.likelihood, space.label(spread(space)[0]))

        def evaluate(points: Floats) -> Floats:
            thetas = list(map(space.label, points))
            model.logs(thetas, model.draw(thetas, np.ones(len(thetas)), 8 * len(thetas), rng))
            return own.loss_inputs.own_rows(points)

        if theta and not theta.bounded:
            space = Space(theta.truncated(min(theta.truncated_for(evaluate).horizon, _HORIZON)))
        return SampledExperiment(space, model, own)

    def _of_several_families(self, experiments: Sequence[CellExperiment]) -> list[Data]:
        """Return the data on each set, or say why they cannot be compared."""
        try:
            found: list[Data] = [Unknown(self._on(x, self.likelihood), x) for x in experiments]
        except GameError:
            raise _contrast(
                [x.data.words for x in experiments],
                "the two must have the same outcomes and the same correlation, or else be SciPy "
                "distributions of one number each",
            ) from None
        if len({data.counts for data in found}) > 1:
            kinds = [
                " and ".join("a count" if x else "a real number" for x in y.counts) for y in found
            ]
            raise _contrast(kinds, "a rule needs the same kind of observation under both")
        for data in found:
            data.words = "data of two families"
        return found


def _signed(experiment: Any, sign: int, limit: float) -> Any:
    """Return the experiment of ± a loss; None if that is proved never to pass its limit."""
    loss = experiment.loss
    if isinstance(loss, Squared):
        return experiment
    signed = experiment if sign > 0 else experiment.negated()
    if not experiment.stochastic:
        points = experiment.coarse_grid if experiment.domain else experiment.grid
        least = (loss.negated() if sign > 0 else loss).least(points).min()
        if -least <= sign * limit and signed.greatest_loss(Effort()) <= sign * limit:
            return None
    return signed


def _hull(losses: Sequence[Range]) -> tuple[float, float]:
    return min(loss.ends[0] for loss in losses), max(loss.ends[1] for loss in losses)


def _check_shapes(sets: dict[str, Theta], known: Sequence[Theta]) -> None:
    for domain in [theta for theta in known if isinstance(theta, Domain)][:1]:
        shape = np.shape(domain.label(domain.centre))
        for name, theta in sets.items():
            for point in [theta.label(theta.centre)] if isinstance(theta, Domain) else theta:
                if checks.floats(f"a point of the {name}", point).shape != shape:
                    raise InputError(
                        f"the {name} has the point {point!r}, whose shape is not that of those in "
                        f"{domain}; one point with several coordinates is gt.Mixture([(a, b)])"
                    )


def _contrast(kinds: list[str], advice: str) -> InputError:
    other = next((x for x in kinds if x != kinds[0]), kinds[0])
    return InputError(
        f"on one set of theta the likelihood gives {other}, and on another {kinds[0]}; {advice}"
    )


def kind(data: Data) -> Any:
    """Return what two sets of θ must share, for one rule to act on the data of both."""
    if data.outcomes:
        return list(map(key, data.outcomes.labels))
    return data.form if isinstance(data, Families) else data.counts


def _on_arrays(function: Any, theta: Any, *more: Any) -> Any:
    numbers = isinstance(theta, tuple) and all(isinstance(x, Real) for x in theta)
    return function(np.array(theta) if numbers else theta, *more)
