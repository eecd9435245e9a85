"""An independent search for a function's maximum, finer than any certificate's gap."""

import numpy as np


def highest(function, low, high, points=20_001):
    """Where a vectorised function is highest: a dense grid, then zooms on its best peaks."""
    grid = np.linspace(low, high, points)
    values = function(grid)
    padded = np.pad(values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    found = []
    for peak in peaks[np.argsort(-values[peaks])[:30]]:
        near, best = grid, peak
        for _ in range(6):
            near = np.linspace(near[max(best - 1, 0)], near[min(best + 1, len(near) - 1)], 41)
            best = np.argmax(function(near))
        found.append(near[best])
    return found[np.argmax(function(np.array(found)))]
