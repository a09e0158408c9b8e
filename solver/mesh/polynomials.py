"""The polynomials behind weno5, in ξ from −½ to ½ across a cell."""

import numpy as np

_POWERS = np.arange(5)
_CELLS = np.arange(-2.0, 3.0)[:, None]

# Row p gives the coefficient of ξ^p from the averages of the cells j − 2 to j + 2.
QUARTIC_FROM_AVERAGES = np.linalg.inv(
    ((_CELLS + 0.5) ** (_POWERS + 1) - (_CELLS - 0.5) ** (_POWERS + 1)) / (_POWERS + 1)
)

GAUSS_NODES = np.array([-1.0, 0.0, 1.0]) * np.sqrt(0.15)
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18

# A row for each Gauss node: its value from five cell averages, and from six face values.
NODES_FROM_AVERAGES = GAUSS_NODES[:, None] ** _POWERS @ QUARTIC_FROM_AVERAGES
NODES_FROM_FACES = np.vander(GAUSS_NODES, 6) @ np.linalg.inv(np.vander(np.arange(-2.5, 3), 6))
