"""What a user's function does towards the edge of Θ: at faces where it is not finite, and far out.

All this is judged from a few values. It steers the search and words the errors, and proves nothing.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..core.domain import Domain, Face, Rectangle
from ..core.player import Effort
from ..errors import At, InputError, UnboundedRiskError
from ..numerics.arrays import Flags, Floats
from ..numerics.frames import space_filling
from ..tracing.comparison import value_at
from .cache import RiskCache

_MARGINS = 2.0 ** -np.arange(12, 37, 4)  # of a side: how near to a face a search may go
_NOISE = 1e-9  # of a value's size
_OFFSETS = np.array([0.0, 17, 43, 71, 101])  # uneven, since round-off can rise evenly
_FOURTH = 1 / (_OFFSETS[:, None] - _OFFSETS + np.eye(5)).prod(axis=1)  # a divided difference
_STEPS = 4.0 ** np.arange(3, -1, -1)  # distances from a face, in units of the search's margin
_SETTLING = 0.98  # values whose rise slows by this factor along those steps have no pole
_RAYS = 8  # towards a face, for each direction along it
_SHARES = np.geomspace(0.8, 1, 12)[:, None]  # of the way out to the horizon


class Given(NamedTuple):
    """A user's function of θ."""

    function: Callable[[Any], Any]
    vectorized: bool
    name: str = "risk"

    def undefined(self, domain: Domain, point: Floats) -> bool:
        """Tell whether a value at the point is not finite. Other faults are not judged here."""
        try:
            return not np.isfinite(self._at(domain, point)).all()
        except Exception as error:  # where NumPy's value is not finite, Python raises one of these
            return type(error) in (ValueError, ZeroDivisionError)

    def steady(self, domain: Domain, base: Floats, face: Face) -> bool:
        """Tell whether round-off is slight at a face's margin. In (1 − cos θ)/θ² it soon is not.

        Over steps so short, a fourth difference holds little else.
        """
        grain = 2 * math.ulp(face.edge + face.margin)
        points = np.tile(base, (6, 1))
        step = grain * math.ceil(face.margin * math.pi / 2**17 / grain)
        points[1:, face.axis] = face.edge + face.margin + step * _OFFSETS
        try:
            values = np.array([self._at(domain, point) for point in points])
        except Exception:  # the search will meet this fault, and report it
            return True
        with np.errstate(all="ignore"):
            noise = np.abs(np.tensordot(_FOURTH / np.abs(_FOURTH).sum(), values[1:], 1))
            return not (noise > _NOISE * np.abs(values).max(axis=0)).any()

    def infinite(self, domain: Domain, point: Floats, face: Face) -> Flags:
        """Mark the values that are +∞ at a point of a face, and that settle on the way there.

        Such a value is no pole. It is what the user means, so the face cannot be left out.
        """
        points = np.tile(point, (len(_STEPS), 1))
        points[:, face.axis] = face.edge + face.margin * _STEPS
        try:
            there = self._at(domain, point) == np.inf
            if not there.any():
                return there
            values = np.array([self._at(domain, near) for near in points])
            with np.errstate(all="ignore"):
                gains = np.diff(values, axis=0)
                slight = gains[-1] <= np.maximum(_SETTLING * gains[0], _NOISE * np.abs(values[0]))
            return there & slight & np.isfinite(values).all(axis=0)
        except Exception:  # the search will meet this fault, and report it
            return np.zeros(0, dtype=bool)

    def _at(self, domain: Domain, point: Floats) -> Floats:
        return value_at(self.function, self.vectorized, domain, point)


def opened(domain: Domain, functions: Sequence[Given]) -> Domain | None:
    """Return Θ less the faces on which a function is undefined, or None if there are no more.

    The formulas of a saved file are held to the whole of the Θ that it states.
    """
    if not isinstance(domain, Rectangle) or domain.left_out:
        return None
    functions = [given for given in functions if not isinstance(given.function, Formula)]
    faces, bases = [], _bases(domain)[:2]
    for axis, edge, margins in _ends(domain):
        points = bases.copy()
        points[:, axis] = edge
        failing = [f for f in functions if all(f.undefined(domain, point) for point in points)]
        if not failing:
            continue
        face = Face(axis, edge, margins[0])
        for nearer in (Face(axis, edge, margin) for margin in margins[1:]):
            if not all(given.steady(domain, bases[0], nearer) for given in failing):
                break
            face = nearer
        for given, point in itertools.product(failing, points):
            for entry in np.flatnonzero(given.infinite(domain, point, face)):
                raise InputError(
                    f"entry {entry} of the {given.name} is infinite at {At(domain.label(point))}, "
                    "but bounded nearby, so that edge of theta cannot be left out. Give a finite "
                    "value there, however large, or keep theta away from that edge"
                )
        points[:, axis] += face.margin
        if any(given.undefined(domain, points[0]) for given in failing):
            return None
        faces.append(face)
    return domain.without(faces) if faces else None


def corners(domain: Rectangle) -> Floats:
    """Return Θ's lowest and highest corners. Between them, they lie on all its faces."""
    ends = np.array([domain.lows, domain.highs])
    return np.unique(np.where(np.isfinite(ends), ends, _bases(domain)[0]), axis=0)


def ruled_out(domain: Rectangle, given: Given) -> dict[int, Any]:
    """Return the rules whose risk is +∞ on a face, but bounded nearby, each with such a θ."""
    found: dict[int, Any] = {}
    for axis, edge, margins in _ends(domain):
        for point in np.vstack([_bases(domain)[:2], corners(domain)]):
            point[axis] = edge
            for rule in np.flatnonzero(
                given.infinite(domain, point, Face(axis, edge, margins[-1]))
            ):
                found.setdefault(int(rule), domain.label(point))
    return found


def rays(domain: Domain) -> Floats:
    """Return paths (n, steps, d) that close in on the faces that are left out."""
    paths = []
    for face in domain.left_out:
        points = np.repeat(_bases(domain)[:, None], len(_STEPS), axis=1)
        points[:, :, face.axis] = face.edge + face.margin * _STEPS
        paths.append(np.unique(points, axis=0))
    return np.concatenate(paths)


def rising(values: Floats) -> Flags:
    """Mark the values (n, steps, ...) on `rays` that rise without slowing, as −log θ does."""
    gains = np.diff(values, axis=1)
    steady = (gains[:, 1:] > 0.99 * gains[:, :-1]).all(axis=1)
    return steady & (gains[:, 0] > 1e-9 * np.abs(values[:, 0]))


def unbounded(what: str, domain: Domain, point: Floats, value: float) -> UnboundedRiskError:
    """Return the error for a value that is still rising at the end of a ray."""
    theta = domain.label(point)
    return UnboundedRiskError(
        f"{what} seems to grow without bound towards the edge of theta: it is {value:.4g} at "
        f"{At(theta)}, and still rising. Keep theta away from that edge",
        theta,
        value,
    )


def check_rules(domain: Domain, paths: Floats, risks: Floats) -> None:
    """Raise an error if a listed rule's risk (n, steps, rules) is unbounded along the paths."""
    rises, falls = rising(risks), rising(-risks)
    if not (found := np.argwhere(rises | falls)).size:
        return
    path, rule = found[0]
    if rises.any(axis=0).all() and not falls.any():
        what = "the minimax risk is infinite, as each rule's risk"
        raise unbounded(what, domain, paths[path, -1], float(risks[path, -1, rule]))
    raise InputError(
        f"the risk in entry {rule} seems to have no bound towards the edge of theta: it is "
        f"{risks[path, -1, rule]:.4g} at {At(domain.label(paths[path, -1]))}. Leave that rule out, "
        "or keep theta away from that edge"
    )


def left_out_words(domain: Domain) -> str:
    """Name the faces that are left out, in words that follow a bound's basis."""
    if not domain.left_out:
        return ""
    return f"; left out, as your code is not finite there: {', '.join(domain.left_out_names())}"


def _bases(domain: Domain) -> Floats:
    """Return points well inside Θ."""
    unit = space_filling(max(_RAYS * (domain.rank - 1), 1), domain.rank)
    return domain.truncated(1).place(0.01 + 0.97 * unit)


def _ends(domain: Rectangle) -> Iterator[tuple[int, float, list[float]]]:
    """Yield each face's axis and edge, with the ever thinner margins that doubles allow there."""
    for axis, ends in enumerate(zip(domain.lows.tolist(), domain.highs.tolist(), strict=True)):
        for edge, side in zip(ends, (1, -1), strict=True):
            width = ends[1] - ends[0] if ends[1] - ends[0] < math.inf else max(abs(edge), 1)
            margins = math.ldexp(1, math.frexp(width)[1] - 1) * _MARGINS * (width > 0)
            if len(margins := margins[margins > 4096 * math.ulp(edge)]):
                yield axis, edge, (side * margins).tolist()


def growth(cache: RiskCache, weights: Floats, worst: int, tolerance: float, effort: Effort) -> str:
    """Look for a rise up to the horizon that is not slowing, and return words for it, if any.

    A rise that slows is taken to have a limit. One like that of log θ, which gains as much with
    each doubling, is not. If it has reached the risk at row `worst`, no finite answer would mean
    anything, and that is an error.
    """
    domain = cache.domain
    if domain.bounded:
        return ""
    centre = domain.truncated(1).centre
    offsets = np.vstack([cache.points[worst], domain.extremes()]) - centre
    offsets = offsets[np.abs(offsets).max(axis=1) > domain.horizon / 2]
    points = domain.inside(centre + _SHARES * offsets[:, None])
    risks = cache.mean_risks(points, weights, effort)
    gains = np.diff(risks)
    rises = (gains[:, 0] > tolerance / 100) & (gains[:, 1:] > 0.999 * gains[:, :-1]).all(axis=1)
    if not rises.any():
        return ""
    path = np.flatnonzero(rises)[risks[rises, -1].argmax()]
    theta, risk = domain.label(points[path, -1]), float(risks[path, -1])
    words = (
        f"the risk seems to grow without bound: it is {risk:.4g} at {At(theta)}, as far as the "
        "search goes, and still rising"
    )
    if risk + gains[path].sum() < cache.risks[worst] @ weights:
        return f"; {words}"
    advice = "Give theta finite ends, or rescale it if the risk levels off further out"
    raise UnboundedRiskError(f"{words}. {advice}", theta, risk)


def check_faces(cache: RiskCache, weights: Floats, effort: Effort) -> None:
    """Raise an error if the risk rises without slowing towards a face that is left out."""
    if (domain := cache.domain).left_out:
        risks = cache.mean_risks(paths := rays(domain), weights, effort)
        for path in np.flatnonzero(rising(risks)):
            raise unbounded("the rule's risk", domain, paths[path, -1], float(risks[path, -1]))
