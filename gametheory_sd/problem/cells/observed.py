"""Rules as users give them and get them, which is always on the data as observed.

Inside, `Steps` cut a `Data`'s own coordinates: the places of listed outcomes in their list, or
correlated normals that were made independent. Only a `Steps` object is read in that way.
"""

from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...errors import InputError
from ...numerics.arrays import Floats
from ...numerics.rounding import UNIT
from .. import steps
from ..data.data import Data
from ..data.listed import Listed
from ..losses.ranges import Range
from ..steps import Cuts, Edges, Sampled, Slanted, Steps
from .read_off import read_off, sampled
from .risks import Cells


def reported(data: Data, rule: Steps) -> Any:
    """Return one of our rules in a form that `tabled` reads as the same rule."""
    if data.whitening is not None:
        return Slanted(data.whitening.copy(), *rule)
    if not isinstance(data, Listed):
        return rule
    rule = rule.joined()
    indices, places = np.arange(len(data.outcomes.labels) + 0.0), data.outcomes.places()
    if places is None or len(np.unique(places[np.abs(places) < 1e300])) < len(places):
        return rule.at([indices])
    if np.array_equal(places, indices):
        return rule
    return Cuts(*Steps((np.sort(places)[:-1],), rule.at([indices[np.argsort(places)]])).joined())


def axis_names(data: Data) -> list[str]:
    """Say what each of the data's own coordinates is."""
    if data.whitening is not None:
        (first, _), (across, second) = data.whitening
        return [f"{first:.12g} x1", f"{across:.12g} x1 + {second:.12g} x2"]
    return [f"x{axis + 1}" for axis in range(len(data.counts))] if data.counts[1:] else ["x"]


def checked_rule(experiment: Cells, given: Any) -> Steps:
    """Return a rule from outside as `Steps` of our own, or raise `InputError`."""
    rule = sampled(experiment, given) if callable(given) else tabled(experiment, given)
    rule = experiment.data.canonical(rule) if experiment.data.outcomes else rule
    own = type(rule)(rule.edges, experiment.loss.restricted(rule.table))
    if isinstance(rule, Sampled) and isinstance(own, Sampled):
        own.rough = rule.rough
    return own


def tabled(experiment: Cells, given: Any) -> Steps:
    """Read a pair (edges, table), a `rule_table`, a decision for each outcome, or an action's name.

    A table may hold whatever a function may return.
    """
    data, axes = experiment.data, len(experiment.data.counts)
    if isinstance(given, Steps):
        rule = type(given)(*_checked(experiment, *given, axes))
        if isinstance(given, Sampled) and isinstance(rule, Sampled):
            rule.rough = given.rough
        return rule
    if isinstance(given, str):  # a bare number might be meant as a threshold
        return experiment.constant(experiment.loss.entries([given])[0])
    if isinstance(data, Listed):
        return _on_outcomes(experiment, data, given)
    if hasattr(given, "iloc"):
        return _from_frame(experiment, given)
    matrix: Floats = np.eye(axes)
    if axes > 1 and isinstance(given, tuple) and len(given) == len(Slanted._fields):
        matrix, given = checks.floats("a rule's matrix", given[0]), given[1:]
    if not isinstance(given, tuple | list) or len(given) != 2 or np.isscalar(given[0]):
        raise InputError("a rule must be a function of the data, or a pair (edges, table)")
    if matrix.shape != (axes, axes) or not np.isfinite(matrix).all():
        raise InputError(f"a rule's matrix must have {axes} rows of {axes} finite numbers")
    return _in_own_coordinates(experiment, matrix, _checked(experiment, given[0], given[1], axes))


def _checked(experiment: Cells, edges: Any, table: Any, axes: int) -> Steps:
    own = steps.checked_edges(edges, axes)
    if steps.depth(table) == axes:
        decisions = np.asarray(table, dtype=object)
        entries = experiment.loss.entries(decisions.ravel().tolist())
        table = entries.reshape(*decisions.shape, *entries.shape[1:])
    table = checks.floats("a rule's table", table).copy()
    return Steps(own, experiment.loss.checked(table, steps.shape(own)))


def _on_outcomes(experiment: Cells, data: Listed, given: Any) -> Steps:
    if hasattr(given, "iloc"):
        checks.in_order("the rows of the rule", given.index, "the outcomes", data.outcomes.labels)
        columns, actions = getattr(given, "columns", ()), experiment.loss.labels or ()
        checks.in_order("the columns of the rule", columns, "the actions", actions)
        given = _frame_rows(experiment, given)
    if steps.is_pair(given):
        points = data.outcomes.points()
        given = _checked(experiment, given[0], given[1], points.shape[1]).at(points.T)
    elif not steps.depth(given) or len(given) != data.outcomes.size:
        raise InputError(
            "a rule must be a function of the data, a pair (edges, table), or a decision for each "
            f"of the {data.outcomes.size:,} outcomes; this one has the shape {np.shape(given)}"
        )
    return _checked(experiment, experiment.lattice, given, 1)


def _in_own_coordinates(experiment: Cells, matrix: Floats, rule: Steps) -> Steps:
    """Restate a rule on cells of `matrix` @ x. Unless they are our cells too, it has no proof.

    The first whitened coordinate is w x₁, so cuts in x₁ alone carry over, but for the rounding of
    each product e. That coordinate's density is under 0.4, so the two rules differ with a chance
    under 0.4 u Σ|e|. Half of `distortion` is spare, by Pinsker's inequality, and pays for this.
    """
    data, plain = experiment.data, np.eye(len(matrix))
    own = plain if data.whitening is None else data.whitening
    if np.allclose(matrix, own, rtol=1e-12, atol=0):  # a file may come from another processor
        return rule
    edges, table = rule.joined()
    if np.array_equal(matrix, plain) and not len(edges[1]):
        moved = own[0, 0] * edges[0]
        kind = Steps if UNIT * np.abs(moved).sum() <= data.distortion else Sampled
        return kind((moved, edges[1]), table)
    return read_off(experiment, partial(_entries, rule, matrix @ np.linalg.inv(own)))


def _entries(rule: Steps, matrix: Floats, coordinates: Floats) -> Floats:
    return rule.at(matrix @ coordinates.T)


def _from_frame(experiment: Cells, frame: Any) -> Steps:
    """Undo `rule_table`. The index cuts the data as observed, unless it names our coordinates."""
    data, index = experiment.data, frame.index
    axes = [index.get_level_values(i).unique() for i in range(index.nlevels)]
    if not index.is_monotonic_increasing or not all(
        getattr(x, "closed", None) == "right" and (x.left[1:] == x.right[:-1]).all() for x in axes
    ):
        raise _other_frame()
    edges: Edges = tuple(np.asarray(x.right[:-1]) for x in axes)
    rows, actions = _frame_rows(experiment, frame), experiment.loss.labels
    if actions and frame.ndim > 1 and list(frame.columns) != list(actions):
        raise _other_frame()
    if len(rows) != np.prod(steps.shape(edges)):
        raise _other_frame()
    table = rows.reshape(*steps.shape(edges), *rows.shape[1:])
    if list(index.names) == axis_names(data):
        return tabled(experiment, Steps(edges, table))
    if any(str(name).endswith(" x1") for name in index.names):
        raise InputError("this table is for normals with another covariance; pass solution.rule")
    return tabled(experiment, (edges, table))


def _frame_rows(experiment: Cells, frame: Any) -> Any:
    if frame.ndim == 1:
        return frame.to_numpy()
    values = checks.floats("a rule's table", frame)
    random = isinstance(experiment.loss, Range) and values.shape[1] % 2 == 0
    return values.reshape(len(values), -1, 2) if random else values


def _other_frame() -> InputError:
    return InputError("a rule's DataFrame must have the rows and columns of game.rule_table")
