"""An empirical-Bernstein confidence sequence: bounds that hold at all times at once.

Let X₁, X₂, … lie in a range of length c, let μₜ be the mean of Xₜ given the past, and let X̂ₜ be a
guess in that range made before Xₜ is seen. Put V = Σ (Xₜ − X̂ₜ)² and ψ(λ) = −log(1 − λ) − λ. For
each λ in [0, 1),

    exp(λ Σ (Xₜ − μₜ) / c − ψ(λ) V / c²)

is a supermartingale (Howard, Ramdas, McAuliffe and Sekhon, "Time-uniform, nonparametric,
nonasymptotic confidence sequences", Annals of Statistics, 2021, Theorem 4). By Ville's inequality
it ever exceeds K/α with probability at most α/K. A union over K fixed values of λ lets us take the
best of them after seeing V. The same holds for −X.
"""

import math
from typing import Any

import numpy as np

from .arrays import Floats

_BETS = 0.9 * 0.5 ** np.arange(24)
_PSI = -np.log1p(-_BETS) - _BETS


class RunningMean:
    """Means of bounded random arrays, each with a one-sided margin of error.

    A draw has `size` entries, which all lie in `risk_range`.
    """

    def __init__(self, risk_range: tuple[float, float], size: int) -> None:
        self.width = risk_range[1] - risk_range[0]
        self.count = 0
        self._middle = sum(risk_range) / 2
        self._total, self._variation = np.zeros((2, size))

    @property
    def mean(self) -> Floats:
        """The average draw; before any, the middle of the range."""
        return self._middle + self._total / max(self.count, 1)

    def add(self, draws: Floats) -> None:
        """Take in draws, one a row. The guess for all of them is the mean so far."""
        variation = self._variation + np.square((draws - self.mean) / (self.width or 1)).sum(axis=0)
        total = self._total + (draws - self._middle).sum(axis=0)
        # One statement, so that Ctrl-C cannot leave the three at odds.
        self._variation, self._total, self.count = variation, total, self.count + len(draws)

    def margin(self, alpha: float) -> Any:
        """Bound how far each average of the μₜ is above `mean`, or, alternatively, below it.

        Each such bound ever fails with probability at most `alpha`. The last term and the factor
        allow for round-off, which is of order `count` × 2⁻⁵³ × `width`.
        """
        penalty = math.log(len(_BETS) / alpha) + self._variation[:, None] * _PSI
        margin = (penalty / _BETS).min(axis=1) / max(self.count, 1) + self.count * 2.0**-52
        return self.width * margin * (1 + 1e-9) + 2 * math.ulp(abs(self._middle) + self.width)
