"""The weight functions of the reweighted fits. Import this late: it loads statsmodels."""

import numpy as np
from statsmodels.robust.norms import AndrewWave, HuberT, RobustNorm, TukeyBiweight

from ..arrays import Floats


class InverseSquare(RobustNorm):
    """Taylor's (6.2.6): the weight is 1 up to two deviations, and 4 / z² beyond."""

    def rho(self, z: Floats) -> Floats:
        return np.minimum(z**2, 4) / 2 + 4 * np.log(np.maximum(np.abs(z) / 2, 1))

    def weights(self, z: Floats) -> Floats:
        return 4 / np.maximum(z**2, 4)

    def psi(self, z: Floats) -> Floats:
        return z * self.weights(z)

    def psi_deriv(self, z: Floats) -> Floats:
        return np.where(np.abs(z) <= 2, 1.0, -self.weights(z))


# The constants of the sine and the biweight are those of Taylor's (6.2.7) and (6.2.8).
NORMS: dict[str, RobustNorm] = {
    "huber": HuberT(1.345),
    "inverse_square": InverseSquare(),
    "sine": AndrewWave(1.5),
    "biweight": TukeyBiweight(5),
}
