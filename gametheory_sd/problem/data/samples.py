"""Independent observations from one distribution, and their sufficient statistic T.

Let θ move only one parameter, in which the family is exponential. Then given T the observations
have a distribution that is free of θ. So a rule on them has the same chance of each action, at
every θ, as the rule that sees T, draws observations given T, and acts on those. Every risk, size,
constraint, coverage and expected length is a mean of what is decided, so the two share them all.
Hence a lower bound for the random rules on T holds for all rules on the observations; and a rule on
T is one of those, so its upper bound holds too. For a confidence set, what is decided is whether
each θ is in it; with counts, the draw does the randomising. With `monotone=`, both bounds are over
the rules whose chance of the second action, given T, is monotone in T.

All of this needs one distribution given T for all the sets of θ at once: `sample_of` sees to that.
T's parameters, such as σ/√n, are computed in doubles, as they are when a user states them.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...bounds.expression.graph import Graph
from ...core import checks
from ...core.player import Effort
from ...errors import GameError, InputError
from ...numerics.arrays import Floats
from ...tracing import carrier
from ...tracing.distributions import FAMILIES, Statistic
from ..functions import NoProofError, of_theta
from ..space import Space
from . import formulas, reading

Likelihood = Callable[[Any], Any]


class Sample(NamedTuple):
    """So many observations of a family. Of its `parameters`, the one that θ moves is None."""

    family: str
    size: int
    parameters: tuple[float | None, ...]

    @property
    def words(self) -> str:
        """What the statistic is, in terms of an observation y."""
        *shapes, loc, scale = (f"{x + 0.0:.15g}" if x else "" for x in self._filled(0.0))
        y = f"(y - {loc})".replace("- -", "+ ") if loc else "y"
        z = y if scale in ("", "1") else f"({y}/{scale})"
        return self._statistic.words.format(*shapes, y=y, z=z)

    def stated(self) -> tuple[Any, ...]:
        """Return it as a file holds it."""
        return (*self, self.words)

    def reduced(self, likelihood: Likelihood) -> Likelihood:
        """Return the statistic's likelihood, from that of the observations."""
        return partial(_distribution, self, likelihood)

    def statistic(self, data: Any) -> Any:
        """Return the statistic of a user's observations, or of each of many samples."""
        y, family = checks.floats("the data", data), FAMILIES[self.family]
        batches = [y.shape[:at] for at in range(y.ndim) if math.prod(y.shape[at:]) == self.size]
        if not batches:
            raise InputError(
                f"the data are {self.size:,} observations, and not their statistic; "
                f"these have the shape {y.shape}"
            )
        y, (*shapes, loc, scale) = y.reshape(*batches[-1], self.size), self._filled(1.0)
        low, high = loc + scale * np.array(family.support(*shapes))
        if not (good := np.isfinite(y) & (low <= y) & (y <= high)).all():
            raise InputError(
                f"the observation {y[~good][0]:g} is impossible: these {self.family} data are "
                f"finite, and from {low:g} to {high:g}"
            )
        if family.discrete and np.any(y % 1):
            raise InputError(f"the data {data!r} is impossible: a count is a whole number")
        with np.errstate(all="ignore"):
            total = self._statistic.of(y, *self.parameters)
        return np.asarray(total).clip(-1e300, 1e300).tolist()

    @property
    def _statistic(self) -> Statistic:
        return FAMILIES[self.family].statistics[_names(self.family)[self.parameters.index(None)]]

    def _filled(self, value: Any) -> list[Any]:
        return [value if x is None else x for x in self.parameters]


def sample_of(
    likelihoods: Sequence[Likelihood], spaces: Sequence[Space], fewest: tuple[int, int]
) -> Sample | None:
    """Return the sample that the data are on all of these sets, each with its likelihood; or None.

    It has at least the `fewest` observations: so many continuous ones, or so many counts. On a
    finite set all the parameters are compared. On another their traced formulas must be the same.
    """
    try:
        first = likelihoods[0](spaces[0].argument(spaces[0].picks[0]))
        parts = reading.parts(first) if reading.is_distribution(first) else None
    except Exception:  # whatever reads the likelihood next says what is wrong with it
        return None
    if not parts or len(set(parts)) > 1 or (name := parts[0].name) not in FAMILIES:
        return None
    if not FAMILIES[name].statistics or len(parts) < fewest[FAMILIES[name].discrete]:
        return None
    with suppress(GameError, NoProofError):
        form = reading.form(parts)
        rows = np.vstack([_known(form, *pair) for pair in zip(likelihoods, spaces, strict=True)])
        known = tuple(float(x[0]) if np.all(x == x[0]) else None for x in rows.T)
        return _checked(name, len(parts), known)
    return None


def stated_sample(given: Any) -> Sample:
    """Undo `Sample.stated`."""
    match given:
        case (str(name), int(size), tuple(parameters), words) if name in FAMILIES and size > 1:
            known = tuple(x if x is None else checks.number("a parameter", x) for x in parameters)
            with suppress(NoProofError):
                if (sample := _checked(name, size, known)).words == words:
                    return sample
    raise InputError("a sample is a family, a size, its known parameters, and its statistic")


def _names(family: str) -> tuple[str, ...]:
    return (*FAMILIES[family].shapes, "loc", "scale")


def _checked(name: str, size: int, parameters: tuple[float | None, ...]) -> Sample:
    moving = [key for key, x in zip(_names(name), parameters, strict=False) if x is None]
    fits = len(parameters) == len(_names(name)) and len(moving) == 1
    if not (fits and moving[0] in FAMILIES[name].statistics):
        raise NoProofError("no one number is sufficient")
    return Sample(name, size, parameters)


def _known(form: reading.Form, likelihood: Likelihood, space: Space) -> Floats:
    """Return rows of the parameters that all observations share, with NaN for a formula in θ."""
    function = of_theta("likelihood", partial(reading.parameters, form, likelihood), space, False)
    if space.domain is None:
        values = numbers = function.own_rows(space.grid)
    else:
        function.learn(space.picks, list(function.own_rows(space.picks)))  # SciPy is slow
        function.prepare(Effort())
        numbers, values = _numbered(function.traced())
    numbers = numbers.reshape(len(numbers), len(form.families), -1)
    if np.any(numbers != numbers[:, :1]):
        raise NoProofError("the observations differ")
    return values[:, : numbers.shape[2]]


def _numbered(graph: Graph) -> tuple[Floats, Floats]:
    """Return a row with a number for each value's formula, and a row with those that are constant.

    Two values have the same number only if they are made by the same steps from the same things.
    """
    numbers: dict[tuple[Any, ...], int] = {}
    nodes: list[list[int]] = []

    def number(*step: Any) -> int:
        if step[0] == "select" and len(set(step[2:])) == 1:
            return int(step[2])
        return numbers.setdefault(step, len(numbers))

    for node in graph.nodes:
        given = [nodes[place] for place in node.arguments]
        if node.primitive == "take":
            nodes.append(np.concatenate(given)[node.data].tolist())
        elif node.primitive == "dot":
            rows, columns = np.reshape(given[0], (-1, len(node.data))), node.data.T
            nodes.append([number("dot", x.tobytes(), y.tobytes()) for x in rows for y in columns])
        else:
            entries = np.broadcast_arrays(*(given or [node.data]), np.empty(node.size))[:-1]
            nodes.append([number(node.primitive, *x) for x in np.transpose(entries).tolist()])
    constants = [step[1] if step[0] == "constant" else np.nan for step in numbers]
    return np.array([nodes[-1]]), np.array(constants)[None, nodes[-1]]


def _distribution(sample: Sample, likelihood: Likelihood, theta: Any) -> reading.Part:
    """Return the statistic's distribution. A θ from outside the sets may not allow one."""
    parts = reading.parts(likelihood(theta)) or []
    rows = [carrier.numbers(list(part.parameters)) for part in parts if part.name == sample.family]
    row = sample._filled(rows[0][at := sample.parameters.index(None)] if rows else None)
    if len(parts) != sample.size or rows != [row] * sample.size:
        raise InputError(
            f"the data are no longer {sample.size:,} observations of one {sample.family} "
            "distribution, with the same known parameters"
        )
    if not formulas.allowed(sample.family, np.array([row], dtype=float))[0]:
        raise InputError(
            f"this {sample.family} distribution has parameters that are not allowed, such as a "
            "scale that is not positive; keep theta away from there"
        )
    name, *parameters = sample._statistic.law(sample.size, *sample._filled(parts[0].parameters[at]))
    return reading.Part(name, tuple(parameters))
