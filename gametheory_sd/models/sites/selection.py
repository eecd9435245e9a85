"""The game of site selection, and what a researcher asks of its solution."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import report
from ...core import checks
from ...core.bracket import bracket
from ...core.certificate import Certificate, Guarantee
from ...core.game import Recipe
from ...core.mixture import Mixture
from ...core.player import Effort, FinitePlayer, Response
from ...core.result import Result
from ...core.types import Side
from ...errors import InputError
from ...games.constructors import Game
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import add_up
from ...report.view import Section
from ...text import printable
from .designs import Designs
from .geography import LARGEST, Geography, locate, per_site
from .nature import Nature

_MOST_ROWS = 50
_COMPARISON_SHARE = 0.08  # of the usual proof's work, since every printed solution waits for two


class SiteSelection(Game):
    """The game that `site_selection` returns.

    Attributes
    ----------
    sites
        The candidates and the policy sites, in the order of the table. θ has an effect for each.
    experimental, policy
        The names of the candidates, and of the policy sites.
    lipschitz
        The constant C.
    risk_bound
        M of the paper's Theorem 1: no rule's regret exceeds it.
    """

    def __init__(
        self, designs: Designs, geography: Geography, rows: Indices, proof_effort: float
    ) -> None:
        if designs.lipschitz * designs.distances.max() > LARGEST:
            raise InputError(f"lipschitz = {designs.lipschitz:g} is too large to compute with")
        self._designs, self._geography, self._rows = designs, geography, rows
        self._proof_effort = proof_effort
        self.sites, self.lipschitz = designs.sites, designs.lipschitz
        self.experimental = tuple(self.sites[i] for i in designs.candidates)
        self.policy = tuple(self.sites[i] for i in designs.policy)
        self.risk_bound = bound = float(designs.upper_bounds.max())
        epsilon = float(np.clip(1e-3, bound / 1e6, bound / 100))
        sigmas = " to ".join(dict.fromkeys(f"{s:g}" for s in np.sort(designs.sigma)[[0, -1]]))
        self._nature = Nature(designs, epsilon / 10, proof_effort)
        super().__init__(
            FinitePlayer(designs.labels, self._risks),
            self._nature,
            risk_range=(0, bound),
            risk_error=designs.round_off,
            default_epsilon=epsilon,
            title=f"Site selection: {designs.choose} of {len(self.experimental):,} for "
            f"{len(self.policy):,} policy site{'s' * (len(self.policy) > 1)}; "
            f"C = {self.lipschitz:g}, sigma = {sigmas}; {geography}",
        )

    def with_lipschitz(self, lipschitz: float) -> "SiteSelection":
        """Return this problem with another C. `gt.sweep` can call it for a list of values."""
        designs = replace(self._designs, lipschitz=checks.nonnegative("lipschitz", lipschitz))
        return SiteSelection(designs, self._geography, self._rows, self._proof_effort)

    def distances(self) -> Any:
        """Return a DataFrame of distances, from the policy sites (rows) to the candidates."""
        import pandas as pd

        block = self._designs.distances[np.ix_(self._designs.policy, self._designs.candidates)]
        return pd.DataFrame(block, list(self.policy), list(self.experimental))

    def probabilities(self, solution: Result) -> dict[Any, float]:
        """Return the probability that each candidate is chosen. They add up to `choose`."""
        weights, members = self._weights(solution), self._designs.members
        totals = np.bincount(members.ravel(), np.repeat(weights, members.shape[1]))
        return dict(zip(self.experimental, totals.tolist(), strict=True))

    def worst_effects(self, solution: Result) -> dict[Any, float]:
        """Return each site's effect at the prior's atom where the rule's regret is largest.

        Reversing every sign gives the same regret.
        """
        weights = self._weights(solution)
        theta = max(solution.prior.strategies, key=lambda theta: weights @ self._risks(theta))
        return dict(zip(self.sites, map(float, theta), strict=True))

    def comparisons(self, solution: Result) -> Iterator[tuple[str, str]]:
        """Give the worst-case regrets of the best rule without chance and of uniform selection."""
        choice, regret = self.best_single_beside(solution)
        name = report.label(solution, Side.STATISTICIAN, choice)
        yield f"best fixed choice ({name})", "{} to {}, proved".format(*report.bounds(regret))
        regret = self.uniform_beside(solution)
        yield "uniform selection", "{} to {}, proved".format(*report.bounds(regret))

    @cached_property
    def uniform_regret(self) -> Certificate:
        """Proved bounds, `lower` and `upper`, on the worst-case regret of uniform selection."""
        rule = Mixture(self._designs.labels)
        return bracket(self, Side.STATISTICIAN, rule, self._brief_nature()(rule, True))

    @cached_property
    def best_single(self) -> tuple[Any, Certificate]:
        """The best rule that does not randomise, and proved bounds on its worst-case regret.

        The lower bound holds for every such rule, as each θ found gives one for every
        design. The design with the lowest gets a search, and if it stays the lowest, a proof;
        either may raise it above another.
        """
        labels, ask = self._designs.labels, self._brief_nature()
        lower_bounds = np.zeros(len(labels))
        searched: set[int] = set()
        proofs: dict[int, tuple[Mixture, Response]] = {}
        while (index := int(lower_bounds.argmin())) not in proofs:
            rule = Mixture(labels, np.eye(1, len(labels), index)[0])
            response = ask(rule, index in searched)
            if index in searched:
                proofs[index] = rule, response
            searched.add(index)
            for answer in (response, *response.others):
                lower_bounds = np.maximum(lower_bounds, answer.risks)
        found = bracket(self, Side.STATISTICIAN, *proofs[index])
        lower = -add_up(-float(lower_bounds[index]), self.risk_error)
        return labels[index], replace(found, lower=lower)

    def uniform_beside(self, solution: Result) -> Certificate:
        """Return `uniform_regret`; or the solution's own proved bounds, if its rule is that."""
        own = np.ptp(self._weights(solution)) < 1e-15 and _is_proved(solution)
        return solution.certificate if own else self.uniform_regret

    def best_single_beside(self, solution: Result) -> tuple[Any, Certificate]:
        """Return `best_single`; or the solution's own rule and proved bounds, if it is fixed."""
        weights = self._weights(solution)
        if not _is_proved(solution):
            return self.best_single
        if np.count_nonzero(weights) == 1 and solution.status in ("converged", "unproved"):
            return self._designs.labels[int(weights.argmax())], solution.certificate
        choice, regret = self.best_single
        own = weights[self._designs.labels.index(choice)] == 1
        return choice, solution.certificate if own else regret

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Lead with the selection probabilities, and say what more work would buy."""
        (title, summary), rule, *rest = sections
        chances = sorted(self.probabilities(solution).items(), key=lambda pair: -pair[1])
        rows = [(printable(str(site)), f"{chance:.4f}") for site, chance in chances[:_MOST_ROWS]]
        if hidden := chances[_MOST_ROWS:]:
            rows.append((f"{len(hidden):,} more", f"{sum(chance for _, chance in hidden):.4f}"))
        claim = self._nature.claims.get(self._weights(solution).tobytes())
        if solution.status == "unproved" and claim and claim.outlook:
            summary = [*summary, ("", self._advice(solution, claim.outlook))]
        designs = [("Chances of the sets of sites", rule[1])] if self._designs.choose > 1 else []
        return [("Minimax rule: selection probabilities", rows), (title, summary), *designs, *rest]

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return 1 where the policy is to be adopted, and 0 where not.

        `data` maps the chosen sites to their estimates, and the result maps the policy sites to
        their decisions. If one site is chosen they all act alike, so a bare estimate will do.
        """
        designs = self._designs
        if not hasattr(data, "items") and designs.choose == 1:
            estimates = checks.floats("the estimate", data)
            if np.isnan(estimates).any():
                raise InputError("the estimate is missing (NaN)")
            return (estimates >= 0) * 1.0
        if not hasattr(data, "items") or len(data) != designs.choose:
            count = designs.choose
            raise InputError(f"data must map the {count} chosen site(s) to their estimates")
        chosen = np.sort(locate("the estimates", list(data.keys()), self.experimental))
        estimates = per_site("the estimate", data, [self.experimental[i] for i in chosen])
        followed = designs.followed[(designs.members == chosen).all(axis=1).argmax()]
        adopted = (estimates[np.searchsorted(chosen, followed)] >= 0) * 1.0
        return dict(zip(self.policy, adopted.tolist(), strict=True))

    def label(self, side: Side, strategy: Any) -> str:
        """Name the chosen sites, or sum up a vector of effects."""
        if side is Side.STATISTICIAN:
            return " + ".join(map(str, strategy)) if self._designs.choose > 1 else str(strategy)
        low, high = np.argmin(strategy), np.argmax(strategy)
        return "effects " + " to ".join(f"{strategy[i]:.3g} ({self.sites[i]})" for i in (low, high))

    def recipe(self) -> Recipe:
        designs = self._designs
        parameters = {
            "experimental": self.experimental,
            "policy": self.policy,
            "lipschitz": self.lipschitz,
            "sigma": designs.sigma,
            "weights": designs.population,
            "choose": designs.choose,
            "proof_effort": self._proof_effort,
        }
        return Recipe("site_selection", parameters | self._geography.parameters(self._rows))

    def _brief_nature(self) -> Callable[[Mixture, bool], Response]:
        """Return a search or a proof for a comparison. Past the deadline it raises TimeoutError."""
        nature = self._nature.brief(_COMPARISON_SHARE)
        effort = Effort(tolerance=self.default_epsilon, rng=np.random.default_rng(0))

        def ask(rule: Mixture, prove: bool) -> Response:
            clock.check()
            response = nature.respond(rule, replace(effort, prove=prove))
            clock.check()
            return response

        return ask

    def _risks(self, theta: Any) -> Floats:
        return self._designs.risks(self._designs.checked(theta))

    def _weights(self, solution: Result) -> Floats:
        return self.mixture(Side.STATISTICIAN, solution.rule).weights

    def _advice(self, solution: Result, outlook: float) -> str:
        searched, more = (solution.searched or solution.certificate).gap, 4 * self._proof_effort
        gap = max(searched + outlook * (solution.certificate.gap - searched), solution.epsilon)
        return (
            f"a proof effort of {more:g} takes four times as long, "
            f"and may narrow the gap to about {gap:.2g}"
        )


def _is_proved(solution: Result) -> bool:
    return solution.certificate.guarantee is Guarantee.PROVED
