"""Saved solutions as JSON, and what the checker says of them."""

import copy
import json
import math

from gametheory_sd.checker.check import check
from gametheory_sd.saved.values import encode_mixture, encode_value
from gametheory_sd.saved.writer import dumps


def saved(solution):
    return json.loads(dumps(solution))


def saved_pure(found):
    """Return the file of the best random rule, with a rule that does not randomise in its place."""
    document = saved(found.best_random)
    document["certificate"]["upper"] = found.worst_case_risk
    return document | {"rule": encode_mixture(found.rule)}


def verdict(document):
    """Return the exit code, and the last line."""
    return check(json.dumps(document).encode(), lambda _: None)


def assert_confirmed(document):
    code, words = verdict(document)
    assert code == 0, words


def assert_refused(document, reason, code=1):
    found, words = verdict(document)
    assert found == code and reason in words, words


def claiming(document, lower=-math.inf, upper=math.inf):
    """Return a copy with other bounds. One that is not given claims nothing."""
    bounds = {"lower": encode_value(lower), "upper": encode_value(upper)}
    return copy.deepcopy(document) | {"certificate": bounds}


def assert_bounds_cannot_move_in(document, step):
    """The step is more than the gap, so each bound becomes false, and is refused by itself."""
    lower, upper = (document["certificate"][name] for name in ("lower", "upper"))
    assert upper - lower < step
    assert_refused(claiming(document, lower=lower + step), "under the lower bound")
    assert_refused(claiming(document, upper=upper - step), "the upper bound")
