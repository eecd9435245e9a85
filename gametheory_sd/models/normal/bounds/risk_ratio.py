"""How a game turns the mean squared error R(θ) into its risk."""

import numpy as np

from ....numerics.arrays import Floats


class RiskRatio:
    """The risk is (`share` × R(θ) + `constant`) / D(|θ|). Here D is one; a subclass may change it.

    Attributes
    ----------
    share, constant
        Not negative, and each within a few rounding errors of the true one.
    basis
        What the bounds on D rest on, to end a sentence of the certificate.
    """

    basis = ""

    def __init__(self, share: float = 1.0, constant: float = 0.0) -> None:
        self.share, self.constant = share, constant

    def risks(self, errors: Floats, thetas: Floats) -> Floats:
        """Return about the risks that mean squared errors at these θ amount to."""
        return (self.share * errors + self.constant) / self.estimates(np.abs(thetas))

    def estimates(self, sizes: Floats) -> Floats:
        """Return about D at each |θ|, as a smooth function."""
        return np.ones_like(sizes)

    def upper_bounds(self, sizes: Floats) -> Floats:
        """Bound D from above at each |θ|."""
        return np.ones_like(sizes)

    def lower_bounds(self, cells: Floats, prove: bool) -> Floats:
        """For each row (low, high), return the two ends of a positive line that is below D there.

        Unless `prove`, return a quick forecast of them.
        """
        return np.ones_like(cells)
