"""Estimate a chance of success from 16 tries, with the least worst-case squared error."""

import gametheory_sd as gt

solution = gt.solve(gt.models.binomial_mean(16))
print(solution, end="\n\n")
for successes in (0, 4, 8):
    print(f"after {successes} successes, estimate {solution.decide(successes):.3f}")
