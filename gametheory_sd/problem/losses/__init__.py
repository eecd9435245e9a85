"""Losses: what a rule may decide, what that costs, and the Bayes action."""
