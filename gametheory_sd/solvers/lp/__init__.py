"""A matrix game as a linear programme: by the simplex method, or by interior points."""
