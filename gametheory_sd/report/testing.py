"""The printed solution of a test, in the words of power and size."""

from dataclasses import replace

from ..core.certificate import Certificate, Guarantee
from ..core.player import Response
from ..core.result import Result
from ..numerics.rounding import add_up
from .printing import bounds, shown
from .view import Section


def power_bounds(found: Certificate) -> tuple[str, str]:
    """Return the bounds on a test's power, which is one less its risk, rounded outward."""
    return bounds(replace(found, lower=-add_up(found.upper, -1), upper=add_up(1, -found.lower)))


def arranged(
    solution: Result,
    sections: list[Section],
    level: float,
    size: Response | None,
    random: str,
    least: bool,
) -> list[Section]:
    """Restate the usual sections.

    `size` is what a search of the null found, or None if there was no time for one. `random` says
    when the test randomises, and `least` says that the alternative is a set.
    """
    (title, summary), (_, region), (_, prior), *_ = sections
    found = solution.certificate
    lower, upper = power_bounds(found)
    width, held = max(len(lower), len(upper)), found.upper_guarantee
    reached = f"at most {level:g} over the whole null, {held}"
    if size is not None:
        peak = f"{float(size.risks[0]):.7g} at theta = {shown(size.strategy)}"
        reached = f"{peak}, searched" if held is Guarantee.SEARCHED else f"{reached}; about {peak}"
    elif held is Guarantee.SEARCHED:
        reached = "not searched within the time limit; gt.worst_case(game, solution.rule) bounds it"
    rows = [
        ("least power" if least else "power", f"{1 - solution.value:.{max(len(lower) - 3, 3)}g}"),
        ("this test has", f"{lower:<{width}}  or more; {held}: {found.upper_basis}"),
        ("no test exceeds", f"{upper:<{width}}  {found.lower_guarantee}: {found.lower_basis}"),
        ("size", reached),
        ("randomises", random),
    ]
    rows += [row for row in summary[3:] if row[0] != "searched"]
    name = "Least-favorable distribution" + "s, with half the weight on each hypothesis" * least
    return [(title, rows), ("Rejection region", region), (name, prior)]


def randomises(null: float, alternative: float, binds: bool) -> str:
    """Say how likely a test is to randomise. Unless the level `binds`, `null` is the highest."""
    under = "under the least-favorable null" if binds else "or less under the null"
    return (
        f"on data of probability {null:.2g} {under}, "
        f"and {max(alternative, 0):.2g} under the alternative"
    )
