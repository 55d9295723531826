"""Spatial kernels, and their product with values at points.

Kernels are scaled to K(0) = 1. The paper's K_h differs by a constant factor, which no p-value,
year or decision depends on; this scale has no units and tends to Q_0 as h tends to 0.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from xspfcp.core.arrays import Floats

_TILE = 256
#: In bandwidths. Beyond it the Gaussian is below 1e-10, or below 1e-4 for the short reach.
_REACH = {"gaussian": 7.0, "epanechnikov": 1.0}
_SHORT_REACH = {"gaussian": 4.3, "epanechnikov": 1.0}


def kernel_matrix(rows: Floats, columns: Floats, bandwidth: float | Floats, kernel: str) -> Floats:
    """Give K_h between two sets of points. An array holds one bandwidth for each row.

    The bandwidth is the Gaussian's standard deviation, or the Epanechnikov's radius.
    """
    out = cdist(rows, columns, "sqeuclidean")
    out /= -np.reshape(np.maximum(np.square(bandwidth), 1e-200), (-1, 1))
    if kernel == "gaussian":
        # Clipped, since exp and later products are very slow on subnormal numbers.
        return np.exp(np.maximum(out / 2, -100.0, out=out), out=out)
    return np.maximum(out + 1.0, 0.0, out=out)


def kernel_product(
    points: Floats,
    values: Floats,
    bandwidth: float | Floats,
    kernel: str,
    *,
    exact: bool = True,
    triangle: bool = False,
) -> Floats:
    """Multiply values (m, k) by K_h, one tile of nearby points at a time, skipping far ones.

    With ``triangle``, only the symmetric part of the matrix is K_h. That is all a quadratic form
    needs, and takes half the time.
    """
    if len(points) <= 2 * _TILE:
        return kernel_matrix(points, points, bandwidth, kernel) @ values
    reach = (_REACH if exact else _SHORT_REACH)[kernel]
    widths = np.broadcast_to(bandwidth, len(points))
    order = KDTree(points, leafsize=_TILE // 4).indices
    out, factors = np.empty_like(values), np.full(len(points), 2.0)
    for tile in np.array_split(order, 2 ** int(np.ceil(np.log2(len(order) / _TILE)))):
        low, high = points[tile].min(axis=0), points[tile].max(axis=0)
        outside = points - np.clip(points, low, high)
        close = np.einsum("jd,jd->j", outside, outside) <= (reach * widths[tile].max()) ** 2
        close &= factors > 0
        near = slice(None) if close.mean() > 0.8 else close
        matrix = kernel_matrix(points[tile], points[near], widths[tile], kernel)
        if triangle:
            factors[tile] = 1.0
            matrix *= factors[near]
            factors[tile] = 0.0
        out[tile] = matrix @ values[near]
    return out
