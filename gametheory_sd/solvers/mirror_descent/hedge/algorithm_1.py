"""Algorithm 1 of the paper, in its notation."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ....numerics.arrays import Floats
from .weights import StepSize, exponential_weights

Theta = TypeVar("Theta")


def mirror_descent(
    worst_case: Callable[[Floats], tuple[Theta, Floats]], step: StepSize, G: Floats
) -> Iterator[tuple[Floats, Theta]]:
    """Yield pₜ and θₜ for t = 1, 2, ... The paper's output is the mean of the first T of the pₜ.

    Its weights are w = exp(−η G), where G is the sum of the gₜ so far, and is zero at the start.
    With nature as the one who mixes and minus the risks as g, this is mirror ascent (Remark 2).
    """
    while True:
        G -= G[G.argmin()]  # a common factor, which keeps the largest weight at one
        p = exponential_weights(G, step.eta)  # pᵢ = wᵢ / Σ w
        theta, g = worst_case(p)  # θ = arg sup Σ pᵢ R(dᵢ, θ), and gᵢ = R(dᵢ, θ)
        yield p, theta
        step.adapt(G, p, g)  # Theorem 1's η stays as it is
        G += g  # wᵢ ← wᵢ exp(−η gᵢ)
