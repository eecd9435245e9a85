"""The chances that a run's probabilistic bounds fail."""

from dataclasses import replace

from ...core.certificate import Bound, Guarantee


class Chances:
    """One side's account. The best of many bounds is wrong only if one is, so chances add up."""

    def __init__(self, confidence: float) -> None:
        self._confidence, self._count, self._spent = confidence, 0, 0.0

    @property
    def needed(self) -> float:
        """The confidence to ask of the next bound. The shares 1/(n (n + 1)) sum to one."""
        turn = self._count + 1
        return 1 - (1 - self._confidence) / (turn * (turn + 1))

    def charge(self, bound: Bound) -> Bound:
        """Restate a probabilistic bound as one of many; as searched, once the account is empty."""
        self._count += 1
        self._spent += 1 - bound.confidence
        if self._spent <= 1 - self._confidence:
            return replace(bound, confidence=self._confidence)
        basis = "answers that together fall short of the confidence asked for"
        return Bound(bound.loss, Guarantee.SEARCHED, basis)
