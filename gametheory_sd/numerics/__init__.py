"""Round-off, BLAS, confidence sequences, climbs to peaks, and workers. It knows no game."""
