"""Making SciPy's distributions of the new style survive `copy` and `pickle`.

Both build an object by calling `__new__` with no arguments, and for `stats.Normal` that returns a
standard normal, which ignores the parameters that it is then given. Also, a class gains the
attributes that name its parameters only when its constructor first runs, which in a worker that
only unpickles it may never do.

`scipy.stats` is never imported here. Whoever has a distribution has loaded it.
"""

import copyreg
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any


def preserve_distributions() -> None:
    """Call this before a user's value is copied or pickled, and after one is unpickled.

    It holds however deep in the value a distribution lies. The pickles do not name this package.
    """
    stats = sys.modules.get("scipy.stats")
    if stats is None or not hasattr(stats, "Normal"):
        return
    _name_parameters(stats)
    kinds = [stats.Normal]
    for kind in kinds:
        copyreg.pickle(kind, _reduced)
        kinds += kind.__subclasses__()


@dataclass
class Portable:
    """A task for a worker. Distributions in it, in its argument and in its result arrive whole."""

    task: Callable[[Any], Any]

    def __call__(self, item: Any) -> Any:
        preserve_distributions()
        try:
            return self.task(item)
        finally:
            preserve_distributions()  # the task may be the first to load SciPy's statistics

    def __reduce__(self) -> tuple[Any, ...]:
        preserve_distributions()  # in whichever process passes it on, such as Dask's scheduler
        return Portable, (self.task,)


def _reduced(distribution: Any) -> tuple[Any, ...]:
    return object.__new__, (type(distribution),), distribution.__getstate__()


@cache
def _name_parameters(stats: Any) -> None:
    """Run the constructor of each class that has parameters."""
    stats.truncate(stats.Normal(mu=0, sigma=1), 0, 1)
    stats.order_statistic(2 * stats.Uniform(a=0, b=1) + 1, r=1, n=1)
    if hasattr(stats, "Binomial"):
        stats.Binomial(n=1, p=0.5)
