"""The memory of an oracle's answers, for a game in which the other player has a list."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.mixture import Mixture, unchecked
from ..core.player import Response, SearchingPlayer
from ..core.types import Side
from ..numerics.arrays import Flags, Floats
from .run import Run, propose
from .thinning import fewer_atoms


class Answers:
    """Each distinct answer is a *cut*: what each of the mixer's strategies loses to it.

    The mixer's list is its own, unless `labels` is given.

    Attributes
    ----------
    side, size
        Who mixes, and over how many strategies.
    offset
        What is taken off every entry of `cuts`, so that risks far from zero keep their digits.
    """

    def __init__(self, run: Run, side: Side, labels: Any = None) -> None:
        self.run, self.side, self.offset = run, side, 0.0
        labels = labels or run.game.player(side).strategies
        self._labels, self.size = labels, len(labels)
        self._strategies: dict[bytes, Any] = {}  # by their losses
        self._cuts = np.empty((16, self.size))
        run.answers[side] = self

    def __len__(self) -> int:
        return len(self._strategies)

    @property
    def cuts(self) -> Floats:
        """The cuts as rows, less `offset`."""
        return self._cuts[: len(self)]

    @property
    def best(self) -> Floats:
        """The mixer's best weights so far."""
        return self._weights(self.run.ledger.incumbent[self.side].mixture)

    @property
    def enough(self) -> float:
        """The most that weights may lose to the oracle's answer, to replace the best."""
        run, oracle = self.run, self.side.other
        searches = isinstance(run.game.player(oracle), SearchingPlayer)
        return (run.target.search_aim if searches else run.aim) - run.ledger.attained(oracle)

    def best_shares(self) -> Floats:
        """Return the oracle's best mixture so far, as a share for each cut."""
        best = self.run.ledger.incumbent[self.side.other].mixture
        return fewer_atoms(self.recall(best), self.cuts)

    def worst(self, weights: Floats) -> float:
        """Return the most that the answers make these weights lose."""
        return self.offset + float((self.cuts @ weights).max(initial=-math.inf))

    def opening(self) -> Floats:
        """Return the first weights to ask about. With a start, also take in its answers."""
        if not self.run.start:
            return np.full(self.size, 1 / self.size)
        self.recall(self.run.start[self.side.other])
        return self._weights(self.run.start[self.side])

    def ask(self, weights: Floats) -> int:
        """Record these weights with the oracle's response. Return the number of new cuts."""
        mixture = unchecked(self._labels, weights)
        return self.add(self.run.ask(self.side, mixture, known=self.worst(weights)))

    def propose(self, weights: Floats) -> bool:
        """Ask about plainer weights, and make them the best if they are within the gap allowed."""
        mixture = unchecked(self._labels, weights)
        taken, responses = propose(self.run, self.side, mixture, self.worst(weights))
        for response in responses:
            self.add(response)
        return taken

    def add(self, response: Response) -> int:
        """Take in a response and its further answers. Return the number of new cuts."""
        return self._extend((response, *response.others))

    def recall(self, mixture: Mixture) -> Floats:
        """Take in the atoms of one of the oracle's mixtures. Return it as a share for each cut."""
        atoms = mixture.support()
        answers = [Response(atom, self._risks(Response(atom))) for atom in atoms.strategies]
        self._extend(answers)
        places = {content: place for place, content in enumerate(self._strategies)}
        found = [places[(self.side.sign * answer.risks).tobytes()] for answer in answers]
        return np.bincount(found, atoms.weights, len(self)).astype(float)

    def keep(self, kept: Flags) -> None:
        """Forget the other cuts."""
        cuts, pairs = self.cuts[kept], zip(self._strategies.items(), kept, strict=True)
        self._strategies = dict(pair for pair, wanted in pairs if wanted)
        self._cuts[: len(cuts)] = cuts

    def record(self, shares: Floats) -> None:
        """Record weights on the cuts as the oracle's mixture."""
        shares = fewer_atoms(shares, self.cuts)
        pairs = list(self._strategies.items())
        losses, strategies = zip(*(pairs[i] for i in np.flatnonzero(shares)), strict=True)
        risks = self.side.sign * np.frombuffer(b"".join(losses)).reshape(-1, self.size)
        self.run.referee.tally(self.side.other, unchecked(strategies, shares[shares > 0]), risks)

    def _weights(self, mixture: Mixture) -> Floats:
        if mixture.strategies is not self._labels:  # it came from the other side's memory
            mixture = self.run.game.mixture(self.side, mixture)
        return mixture.weights

    def _risks(self, answer: Response) -> Floats:
        """Return the risk when an answer meets each strategy on the list."""
        if answer.risks is not None:
            return answer.risks
        return self.run.game.risks_of(self.side.other, answer, Mixture(self._labels))

    def _extend(self, answers: Iterable[Response]) -> int:
        before = len(self)
        for answer in answers:
            losses = self.side.sign * self._risks(answer)
            if (content := losses.tobytes()) in self._strategies:
                continue
            if not len(self) and np.abs(losses).min() > np.ptp(losses):
                self.offset = float(losses[0])
            if len(self) == len(self._cuts):
                self._cuts = np.vstack([self._cuts, np.empty_like(self._cuts)])
            np.subtract(losses, self.offset, out=self._cuts[len(self)])
            self._strategies[content] = answer.strategy
        return len(self) - before
