"""The bounded normal mean and adaptive estimation, against mirror ascent on a grid."""

from functools import partial

import gametheory_sd as gt
from gametheory_sd.models.adaptive.adaptation import minimax_risk

from .ascent_baseline import EPOCHS, baseline
from .harness import heading, row, timed


def normal_mean(bound: float, epsilon: float) -> gt.Solution:
    """Build the game and solve it."""
    return gt.solve(gt.models.bounded_normal_mean(bound), epsilon)


def adaptive(rho: float) -> gt.Solution:
    """Solve to 1e-4, with nothing kept from an earlier call."""
    minimax_risk.cache_clear()
    return gt.solve(gt.models.adaptive_estimation(rho), 1e-4)


def main() -> None:
    """Print the table."""
    heading("Estimating a normal mean")
    reference, (lower, upper) = baseline()
    row(f"mirror ascent, bound 4, {EPOCHS:,} epochs", f"{reference:.3g} s, gap {upper - lower:.2g}")
    for name, work, share in [
        ("bounded normal mean, bound 4, proved 1e-8", partial(normal_mean, 4, 1e-8), 0.1),
        ("bounded normal mean, bound 20, proved 1e-6", partial(normal_mean, 20, 1e-6), 1),
        ("adaptive estimate, rho 0.77, cold, proved 1e-4", partial(adaptive, 0.77), 0.5),
        ("adaptive estimate, rho 0.9999, cold, proved 1e-4", partial(adaptive, 0.9999), 0.5),
    ]:
        seconds, solution = timed(work)
        proved = solution.converged and solution.certificate.guarantee == "proved"
        measured = f"{seconds:.3g} s, {seconds / reference:.2g} of the baseline"
        row(name, measured, f"under {share:g} of it", proved and seconds < share * reference)


if __name__ == "__main__":
    main()
