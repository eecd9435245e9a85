"""Players built from what a user has: a table, an oracle, a risk function, a simulation."""
