"""Multiplicative weights, kept in log space, with a fixed or an adaptive step."""

import math

import numpy as np

from ...numerics.arrays import Floats


class FixedStep:
    """Weights in proportion to exp(−step × total loss).

    Parameters
    ----------
    totals
        Each strategy's loss so far.
    sign
        Loss is `sign` × risk: +1 gives mirror descent, and −1 mirror ascent.
    """

    def __init__(self, totals: Floats, sign: int, step: float) -> None:
        self._rate = sign * step
        self._logs = step * (totals.min() - totals)
        self.weights = _softmax(self._logs)

    def update(self, risks: Floats) -> bool:
        """Take in one epoch's risks. Return False if they are not finite."""
        logs = self._logs
        logs -= self._rate * risks
        top = logs[logs.argmax()]
        if not math.isfinite(top):
            return False
        logs -= top
        self.weights = _softmax(logs)
        return True


class AdaptiveStep:
    """AdaHedge (de Rooij, van Erven, Grünwald and Koolen, 2014), which needs no range.

    The step is ln I over the sum of the *mixability gaps*: by how much each epoch's average loss
    exceeded the rise in the soft minimum of the totals. The regret is at most twice that sum.
    """

    def __init__(self, totals: Floats, sign: int, gaps: float = 0.0) -> None:
        self._sign, self._gaps = sign, gaps
        self._log_size = math.log(max(len(totals), 2))
        self._behind = totals - totals.min()
        self.weights, self._soft = self._weigh()

    def update(self, risks: Floats) -> bool:
        """Take in one epoch's risks. Return False if they are not finite."""
        mean = float(self.weights @ risks)
        if not math.isfinite(mean):
            return False
        behind = self._behind
        behind += (risks - mean) if self._sign > 0 else (mean - risks)
        lead = float(behind[behind.argmin()])
        behind -= lead
        self._gaps += max(0.0, self._soft - self._weigh()[1] - lead)
        self.weights, self._soft = self._weigh()
        return True

    def _weigh(self) -> tuple[Floats, float]:
        """Return the weights, and the soft minimum of the totals less their minimum."""
        temperature = self._gaps / self._log_size
        if temperature > 1e-300:
            weights = np.exp(self._behind * (-1 / temperature))
        else:
            weights = (self._behind == 0).astype(float)
        total = float(weights.sum())
        weights /= total
        return weights, -temperature * math.log(total)


def _softmax(logs: Floats) -> Floats:
    weights = np.exp(logs)
    weights *= 1 / np.add.reduce(weights)
    return weights
