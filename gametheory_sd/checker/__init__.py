"""Proves the two bounds in a saved solution again, with python-flint and nothing else of ours."""
