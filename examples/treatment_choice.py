"""Whether to treat, when the estimated effect may differ from the one that matters."""

import gametheory_sd as gt

game = gt.models.treatment_choice(sigma=1, k=2)
solution = gt.solve(game)
print(solution)
print(f"\nAfter an estimate of 0.8, treat with probability {solution.decide(0.8):.3f}.")

everything = game.bounds_over_all_rules(solution)
print(f"No rule of any kind has a worst-case regret under {everything.lower:.6f}.")
