"""Restricted games whose Bayes risk is smooth in the prior, solved by Newton's method."""
