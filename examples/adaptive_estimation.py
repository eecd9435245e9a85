"""Adapt between a precise estimate that may be biased and a noisy one that is not.

The numbers are the worked example of Armstrong, Kline and Sun, "Adapting to Misspecification".
"""

import gametheory_sd as gt

result = gt.models.adaptive_estimate(
    unrestricted=0.0043,
    unrestricted_se=0.0014,
    restricted=0.0026,
    restricted_se=0.0009,
    correlation=0.7236,
)
print(result.solution)
print(f"\nAdaptive estimate {result.estimate:.4f}, worst-case risk ratio {result.risk_ratio:.3f}")

# The usual alternative keeps the restricted estimate unless a 5% test rejects it.
cut = 1.96
pretest = ([-99, -cut - 1e-9, -cut, cut, cut + 1e-9, 99], [-99, -cut, 0, 0, cut, 99])
certificate = gt.verify(result.solution.game, gt.Mixture([pretest]), result.solution.prior)
print(f"A pre-test's worst-case risk ratio is {certificate.upper:.3f}")
