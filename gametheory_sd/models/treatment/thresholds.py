"""The threshold rules that both treatment models use."""

from typing import Any

import numpy as np

from ...bounds.thresholds import ThresholdRegret
from ...core import checks, sizes
from ...core.mixture import Mixture
from ...errors import InputError
from ...report.view import Curve


class Thresholds(ThresholdRegret):
    """The checked rules, with what they do and how they are shown."""

    def __init__(self, sigma: float, k: float, thresholds: Any) -> None:
        sigma, k = checks.positive("sigma", sigma), checks.nonnegative("k", k)
        if not (1e-100 <= sigma <= 1e100 and k <= 1e12 * sigma):
            raise InputError(
                "sigma must lie between 1e-100 and 1e100, and k be at most a factor 1e12 above it; "
                f"got sigma = {sigma:g} and k = {k:g}"
            )
        if not isinstance(thresholds, range) and np.ndim(thresholds) == 0:
            self.given: Any = checks.count("thresholds", thresholds)
            sizes.require("thresholds", self.given)
            cuts = np.linspace(-k, k, self.given) if self.given > 1 else np.zeros(1)
        else:
            listed = checks.labels("thresholds", thresholds)
            sizes.require("thresholds", len(listed))
            self.given = [checks.number("a threshold", cut) for cut in listed]
            cuts = np.array(self.given)
        super().__init__(sigma, k, cuts)
        if self.widest > 1e12 * self.sigma:
            raise InputError(f"a threshold of {self.widest:g} is over 1e12 times sigma")

    def __str__(self) -> str:
        return f"sigma = {self.sigma:g}, k = {self.k:g}, {len(self.cuts):,} thresholds"

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that build these rules again."""
        return {"sigma": self.sigma, "k": self.k, "thresholds": self.given}

    @staticmethod
    def label(threshold: float) -> str:
        """Name a rule."""
        return f"treat if estimate >= {threshold:.4g}"

    def describe(self, rule: Mixture) -> dict[str, Any]:
        """Return a printed row with the probability of treating at a few estimates."""
        estimates = np.array([-0.5, 0, 0.5]) * (self.widest or self.sigma)
        name = f"P(treat) at estimates {', '.join(f'{estimate:.3g}' for estimate in estimates)}"
        return {name: ", ".join(f"{share:.3f}" for share in self.decide(rule, estimates))}

    def decide(self, rule: Mixture, estimate: Any) -> Any:
        """Return the probability that a random rule treats, at one estimate or at many."""
        estimates = checks.floats("the estimate", estimate)
        if np.isnan(estimates).any():
            raise InputError("the estimate is NaN")
        order = np.argsort(self.cuts, kind="stable")
        steps = np.append(0, np.cumsum(rule.weights[order]))
        shares = steps[np.searchsorted(self.cuts[order], estimates, side="right")] / steps[-1]
        return shares if estimates.ndim else float(shares)

    def decision_curve(self, rule: Mixture, exact: Any) -> Curve:
        """Return the probability of treating, beside `exact(estimates)` unless that is None."""
        estimates = np.linspace(-1, 1, 1201) * (1.25 * self.widest + self.sigma / 2)
        return Curve(
            x=estimates,
            y=self.decide(rule, estimates),
            xlabel="estimated effect",
            ylabel="probability of treatment",
            reference=exact and exact(estimates),
            reference_label="exact rule",
        )


def ramp(estimate: Any, half_width: float) -> Any:
    """Return the rule that rises from 0 to 1 over ±`half_width`; a step if that is zero."""
    estimates = checks.floats("the estimate", estimate)
    shares = (
        np.clip(estimates / (2 * half_width) + 0.5, 0, 1) if half_width else 1.0 * (estimates >= 0)
    )
    return shares if estimates.ndim else float(shares)
