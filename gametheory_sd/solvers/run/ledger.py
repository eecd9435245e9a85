"""The best rule and the best prior so far, with their bounds, and how those closed."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture
from ...core.result import Step
from ...core.types import Side
from ...errors import BrokenPromiseError
from ...numerics.arrays import Floats
from ...numerics.rounding import add_up, average

_STRENGTH = {guarantee: rank for rank, guarantee in enumerate(Guarantee)}
_MOST_STEPS = 2000  # past this, every other one is dropped


@dataclass(eq=False, slots=True)
class Entry:
    """A mixture, the most that a known answer makes it lose, and a bound on its loss.

    `final` says that the opponent gave it full effort, so asking again would add nothing.
    `mean_abs_risk` is the mean size of the risks that make up `attained`, where that is known.
    `estimated` says that `attained` is only what a solver expects.
    """

    mixture: Mixture
    attained: float
    bound: Bound
    final: bool = True
    mean_abs_risk: float = math.inf
    estimated: bool = False

    @property
    def known(self) -> float:
        """What the mixture surely loses to some answer."""
        return -math.inf if self.estimated else self.attained

    @property
    def proved(self) -> bool:
        return self.bound.guarantee is Guarantee.PROVED

    @property
    def searched(self) -> bool:
        return self.bound.guarantee is Guarantee.SEARCHED

    @property
    def bounded(self) -> bool:
        """Whether its bound stands. A search gives one only once it is finished."""
        return self.final or not self.searched

    def meet_answers(self, side: Side, risks: Floats, noise: float) -> None:
        """Take in answers, from their risks (the mixture's strategies, answers).

        A plain product carries the round-off of any offset in the risks, which would widen a bound
        that is true. So it only tells whether there is anything to take in.
        """
        weights = self.mixture.weights
        if (side.sign * (weights @ risks)).max() > min(self.attained, self.bound.loss):
            self.meet(side, float(average(weights, risks, side.sign)[0].max()), noise)

    def meet(self, side: Side | None, loss: float, noise: float) -> None:
        """Take in an answer that makes this mixture of `side` lose `loss`."""
        self.attained = max(self.attained, loss)
        if loss <= self.bound.loss or self.bound.guarantee is Guarantee.PROBABILISTIC:
            return
        if self.proved and loss > self.bound.loss + noise:
            raise BrokenPromiseError(
                "an oracle broke its promise, and the bounds would cross: another of its answers "
                f"beats the one it gave by {loss - self.bound.loss:.3g} more than its delta "
                "allows. Declare a larger delta, or delta=None.",
                side,
            )
        self.bound = replace(self.bound, loss=loss)


class Ledger:
    """For each side, the entry that looks best and the entry with the best certified bound.

    Attributes
    ----------
    reserve
        Entries with a rough proof, or failing that a full search. They close no gap, and are
        reported if the run stops with nothing better.
    """

    def __init__(self) -> None:
        self.incumbent: dict[Side, Entry] = {}
        self.certified: dict[Side, Entry] = {}
        self.reserve: dict[Side, Entry] = {}
        self._steps: list[Step] = []

    def record(self, side: Side, entry: Entry) -> None:
        """Keep `entry` where it improves on what is held, or restates the incumbent."""
        held = self.incumbent.get(side)
        if held is None or entry.attained < held.attained or entry.mixture is held.mixture:
            self.incumbent[side] = entry
        if entry.bounded:
            self.certified[side] = min(self.certified.get(side, entry), entry, key=_rank)

    def replace(self, side: Side, entry: Entry) -> None:
        """Keep `entry` in place of all that is held for a side."""
        self.incumbent[side] = entry
        self.certified.pop(side, None)
        self.reserve.pop(side, None)
        self.record(side, entry)

    def hold(self, side: Side, entry: Entry) -> None:
        """Keep `entry` in reserve, unless a better one is there."""
        self.reserve[side] = min(entry, self.reserve.get(side, entry), key=_rank)

    def draw_on_reserve(self, closed: bool) -> None:
        """Certify the proofs in reserve, where they are the better, as time has run out.

        A gap that a search has `closed` is given up only for a proof of both bounds.
        """
        for side in Side if self.has_proofs or not closed else ():
            entry, held = self.reserve.get(side), self.certified.get(side)
            better = entry and entry.proved and (held is None or _rank(entry) < _rank(held))
            if better and not (closed and held and held.proved):
                self.certified[side] = self.reserve[side]

    def prefer(self, side: Side, entry: Entry, gap: float) -> bool:
        """Take `entry` even if it is not the best, provided that it leaves at most `gap`."""
        if entry.final:
            taken = add_up(entry.bound.loss, self.bound(side.other)) <= gap
        else:  # a proof is to come, unless the gap is closed without it
            taken = entry.attained + self.attained(side.other) <= gap < self.gap
        if taken:
            self.incumbent[side] = entry
        if taken and entry.final:
            self.certified[side] = entry
        self.record(side, entry)
        return taken

    def retract(self, side: Side) -> None:
        """Leave only what was seen of a side's mixtures, as its opponent has broken a promise."""
        for entry in self.entries(side):
            loss = max(entry.bound.loss, entry.attained)
            entry.bound = Bound(loss, Guarantee.SEARCHED, "a declaration found to be false")
        unknown: Any = {"upper": math.inf} if side is Side.STATISTICIAN else {"lower": -math.inf}
        self._steps = [step._replace(**unknown) for step in self._steps]

    def note(self, iteration: int, seconds: float) -> Step:
        """Put the present bounds in the history, in place of any earlier ones of this iteration."""
        (upper, lower), (most, least) = map(self.bound, Side), map(self.attained, Side)
        if self._steps and self._steps[-1].iteration == iteration:
            self._steps.pop()
        if len(self._steps) >= _MOST_STEPS:
            del self._steps[1::2]
        self._steps.append(Step(iteration, seconds, -lower, upper, -least, most))
        return self._steps[-1]

    def history(self) -> tuple[Step, ...]:
        """Return the steps. A bound that was later given up is widened, so the gap only falls."""
        steps, lower, upper = [], math.inf, -math.inf
        for step in reversed(self._steps):
            lower, upper = min(lower, step.lower), max(upper, step.upper)
            steps.append(step._replace(lower=lower, upper=upper))
        return tuple(reversed(steps))

    def entries(self, side: Side) -> set[Entry]:
        books = self.incumbent, self.certified, self.reserve
        return {book[side] for book in books if side in book}

    def best(self, side: Side) -> Entry | None:
        """Return the entry to report: one with a bound, or failing that the incumbent."""
        return self.certified.get(side) or self.reserve.get(side) or self.incumbent.get(side)

    def bound(self, side: Side) -> float:
        """Return the certified bound on a side's loss; infinite if there is none."""
        return self.certified[side].bound.loss if side in self.certified else math.inf

    def attained(self, side: Side) -> float:
        """Return the incumbent's loss; infinite if there is none."""
        return self.incumbent[side].attained if side in self.incumbent else math.inf

    @property
    def pending(self) -> list[Side]:
        """The sides whose incumbent has not had the opponent's full effort."""
        return [side for side, entry in self.incumbent.items() if not entry.final]

    @property
    def proved(self) -> bool:
        """Whether both certified bounds are proved."""
        return sum(entry.proved for entry in self.certified.values()) == 2

    @property
    def has_proofs(self) -> bool:
        """Whether both bounds are proved, if the reserve is counted."""
        return all(any(entry.proved for entry in self.entries(side)) for side in Side)

    @property
    def gap(self) -> float:
        return add_up(self.bound(Side.STATISTICIAN), self.bound(Side.NATURE))

    @property
    def searched_gap(self) -> float:
        """The gap if every answer so far was a best response."""
        return self.attained(Side.STATISTICIAN) + self.attained(Side.NATURE)

    @property
    def least_size(self) -> float:
        """How far the certified bounds keep the value from zero; at most 0 if they enclose it."""
        return -min(map(self.bound, Side))


def _rank(entry: Entry) -> tuple[int, float]:
    return -_STRENGTH[entry.bound.guarantee], entry.bound.loss
