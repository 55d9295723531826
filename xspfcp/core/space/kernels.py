"""Spatial kernels, and their product with values at points.

Kernels are scaled to K(0) = 1. The paper's K_h differs by a constant factor, which no p-value,
year or decision depends on; this scale has no units and tends to Q_0 as h tends to 0.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from xspfcp.core.arrays import Floats

_TILE = 256
_MAX_THREADS = 4
#: In bandwidths. Beyond it the Gaussian is below 1e-10, or below 1e-4 for the short reach.
_REACH = {"gaussian": 7.0, "epanechnikov": 1.0}
_SHORT_REACH = {"gaussian": 4.3, "epanechnikov": 1.0}


def kernel_matrix(rows: Floats, columns: Floats, bandwidth: float | Floats, kernel: str) -> Floats:
    """Give K_h between two sets of points. An array holds one bandwidth for each row.

    The bandwidth is the Gaussian's standard deviation, or the Epanechnikov's radius.
    """
    out = cdist(rows, columns, "sqeuclidean")
    squares = np.reshape(np.maximum(np.square(bandwidth), 1e-200), (-1, 1))
    if kernel == "gaussian":
        out /= -2 * squares
        # Clipped, since exp and later products are very slow on subnormal numbers.
        return np.exp(np.maximum(out, -100.0, out=out), out=out)
    out /= squares
    return np.maximum(np.subtract(1.0, out, out=out), 0.0, out=out)


def _rough_matrix(rows: Floats, columns: Floats, bandwidth: float | Floats, kernel: str) -> Floats:
    """Give K_h in single precision, lowered so that it ends at the short reach without a jump.

    So it does not matter which tile a point at the edge of that reach falls in.
    """
    if kernel != "gaussian":
        return kernel_matrix(rows, columns, bandwidth, kernel).astype(np.float32)
    exponents, least = cdist(rows, columns, "sqeuclidean"), -(_SHORT_REACH[kernel] ** 2) / 2
    exponents *= -0.5 / np.reshape(np.maximum(np.square(bandwidth), 1e-200), (-1, 1))
    out = np.maximum(exponents, least, out=exponents).astype(np.float32)
    np.exp(out, out=out)
    out -= np.exp(np.float32(least))
    return out


def kernel_product(
    points: Floats,
    values: Floats,
    bandwidth: float | Floats,
    kernel: str,
    *,
    exact: bool = True,
    rough: bool = False,
    triangle: bool = False,
) -> Floats:
    """Multiply values (m, k) by K_h, one tile of nearby points at a time, skipping far ones.

    Unless ``exact``, the entries of K_h may err by 1e-4. So they may if ``rough``, which also uses
    single precision. With ``triangle``, only the symmetric part of the matrix is K_h, which is all
    that a quadratic form needs. Each of the three halves the time.
    """
    if len(points) <= 2 * _TILE:
        return kernel_matrix(points, points, bandwidth, kernel) @ values
    reach = (_REACH if exact and not rough else _SHORT_REACH)[kernel]
    widths = np.broadcast_to(bandwidth, len(points))
    order = KDTree(points, leafsize=_TILE // 4).indices
    tiles = np.array_split(order, 2 ** int(np.ceil(np.log2(len(order) / _TILE))))
    home = np.empty(len(points), dtype=int)
    home[order] = np.repeat(np.arange(len(tiles)), [tile.size for tile in tiles])
    out, axes = np.empty_like(values), np.ascontiguousarray(points.T)
    values = values.astype(np.float32) if rough else values
    entries = _rough_matrix if rough else kernel_matrix

    def multiply(number: int) -> None:
        tile = tiles[number]
        own = points[tile]
        outside = axes - np.clip(axes, own.min(axis=0)[:, None], own.max(axis=0)[:, None])
        close = np.einsum("dj,dj->j", outside, outside) <= (reach * widths[tile].max()) ** 2
        if triangle:
            close &= home >= number
        near = slice(None) if close.mean() > 0.8 else np.flatnonzero(close)
        matrix = entries(own, points[near], widths[tile], kernel)
        if triangle:  # later tiles count twice, and earlier ones not at all
            matrix *= (1 + np.sign(home[near] - number)).astype(matrix.dtype)
        out[tile] = matrix @ values[near]

    # Every block waits for this product, so the other cores have nothing else to do.
    with ThreadPoolExecutor(min(_cores(), _MAX_THREADS)) as threads:
        list(threads.map(multiply, range(len(tiles))))
    return out


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
