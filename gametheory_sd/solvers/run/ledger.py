"""The best rule and the best prior so far, with their bounds."""

import math
from dataclasses import dataclass, replace

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture
from ...core.types import Side
from ...errors import BrokenPromiseError
from ...numerics.rounding import add_up

_STRENGTH = {guarantee: rank for rank, guarantee in enumerate(Guarantee)}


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

    def meet(self, side: Side | None, loss: float, noise: float) -> None:
        """Take in an answer that makes this mixture of `side` lose `loss`."""
        self.attained = max(self.attained, loss)
        if loss <= self.bound.loss or self.bound.guarantee is Guarantee.PROBABILISTIC:
            return
        if self.bound.guarantee is Guarantee.PROVED and loss > self.bound.loss + noise:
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
        self._forgotten: dict[Side, Entry] = {}

    def record(self, side: Side, entry: Entry) -> None:
        """Keep `entry` where it improves on what is held, or restates the incumbent."""
        self._forgotten.pop(side, None)
        held = self.incumbent.get(side)
        if held is None or entry.attained < held.attained or entry.mixture is held.mixture:
            self.incumbent[side] = entry
        if entry.final or entry.bound.guarantee is not Guarantee.SEARCHED:
            held = self.certified.get(side)
            if held is None or _rank(entry) < _rank(held):
                self.certified[side] = entry

    def hold(self, side: Side, entry: Entry) -> None:
        """Keep `entry` in reserve, unless a better one is there."""
        self.reserve[side] = min(entry, self.reserve.get(side, entry), key=_rank)

    def draw_on_reserve(self, closed: bool) -> None:
        """Certify the proofs in reserve, where they are the better, as time has run out.

        A gap that a search has `closed` is given up only for a proof of both bounds.
        """
        for side in Side if self.has_proofs or not closed else ():
            entry, held = self.reserve.get(side), self.certified.get(side)
            better = entry and _is_proved(entry) and (held is None or _rank(entry) < _rank(held))
            if better and not (closed and _is_proved(held)):
                self.certified[side] = self.reserve[side]

    def prefer(self, side: Side, entry: Entry, gap: float) -> bool:
        """Take `entry` even if it is not the best, provided that it leaves at most `gap`."""
        if entry.final:
            taken = add_up(entry.bound.loss, self.bound(side.other)) <= gap
        else:  # a proof is to come, unless the gap is closed without it
            taken = entry.attained + self.attained(side.other) <= gap < self.gap
        if taken:
            self.incumbent.pop(side)
            if entry.final:
                self.certified.pop(side, None)
        self.record(side, entry)
        return taken

    def give_way(self, side: Side, searched: Entry) -> None:
        """Drop a looser proof once the opponent has given up proving, or it would always win."""
        if self.bound(side) > searched.bound.loss:
            self.certified.pop(side, None)

    def forget(self, side: Side) -> None:
        """Drop what is held for one side. Until there is a new entry, `best` gives the old one."""
        if (held := self.best(side)) is not None:
            self._forgotten[side] = held
        self.incumbent.pop(side, None)
        self.certified.pop(side, None)
        self.reserve.pop(side, None)

    def entries(self, side: Side) -> set[Entry]:
        """Return the entries held for a side."""
        books = self.incumbent, self.certified, self.reserve
        return {book[side] for book in books if side in book}

    def best(self, side: Side) -> Entry | None:
        """Return the entry to report: one with a bound, or failing that the incumbent."""
        bounded = self.certified.get(side) or self.reserve.get(side)
        return bounded or self.incumbent.get(side) or self._forgotten.get(side)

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
    def has_proofs(self) -> bool:
        """Whether both bounds are proved, if the reserve is counted."""
        return all(any(map(_is_proved, self.entries(side))) for side in Side)

    @property
    def gap(self) -> float:
        """The certified gap."""
        return add_up(self.bound(Side.STATISTICIAN), self.bound(Side.NATURE))

    @property
    def searched_gap(self) -> float:
        """The gap if every answer so far was a best response."""
        return self.attained(Side.STATISTICIAN) + self.attained(Side.NATURE)


def _is_proved(entry: Entry | None) -> bool:
    return entry is not None and entry.bound.guarantee is Guarantee.PROVED


def _rank(entry: Entry) -> tuple[int, float]:
    return -_STRENGTH[entry.bound.guarantee], entry.bound.loss
