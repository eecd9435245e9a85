"""The exchange method: the quick solver for every experiment. `method.py` has the loop."""
