"""The knots of a kernel, and the sparse interpolation W from points onto them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from xspfcp.core.arrays import Floats, Ints

KEY_BITS = 20
#: With this many points and values in an average cell, a dense product for each cell is faster.
_DENSE_POINTS, _DENSE_VALUES = 8, 2_000


@dataclass(frozen=True)
class Stencil:
    """W (b, k) for one block. All points in a cell of the lattice touch the same 3^d knots."""

    nodes: Ints  #: (k,), increasing places among all knots
    weights: Floats  #: (b, 3^d)
    home: Ints  #: (b,), the cell of each point
    touched: Ints  #: (cells, 3^d), places in ``nodes``

    def _dense(self, columns: int) -> bool:
        crowd = self.home.size / max(len(self.touched), 1)
        return crowd >= _DENSE_POINTS and crowd * columns >= _DENSE_VALUES

    def _cells(self) -> Iterator[tuple[Ints, Ints]]:
        order = np.argsort(self.home, kind="stable")
        return zip(
            np.split(order, np.cumsum(np.bincount(self.home))[:-1]), self.touched, strict=True
        )

    def _sparse(self, weights: Floats) -> sparse.csr_matrix:
        starts = weights.shape[1] * np.arange(len(weights) + 1)
        entries = (weights.ravel(), self.touched[self.home].ravel(), starts)
        return sparse.csr_matrix(entries, (len(weights), self.nodes.size))

    def onto_knots(self, values: Floats, areas: Floats) -> Floats:
        """Give W' diag(areas) values (k, c), from values (b, c)."""
        weights = self.weights * areas[:, None]
        if not self._dense(values.shape[1]):
            return self._sparse(weights).T.tocsr() @ values
        out = np.zeros((self.nodes.size, values.shape[1]))
        for points, knots in self._cells():
            out[knots] += weights[points].T @ values[points]
        return out

    def onto_points(self, values: Floats) -> Floats:
        """Give W values (b, c), from values (k, c)."""
        if not self._dense(values.shape[1]):
            return self._sparse(self.weights) @ values
        out = np.empty((self.home.size, values.shape[1]))
        for points, knots in self._cells():
            out[points] = self.weights[points] @ values[knots]
        return out


@dataclass(frozen=True)
class Lattice:
    """A cubic lattice, whose knots are named by one integer each."""

    spacing: float
    origin: Floats  #: (d,)

    @classmethod
    def under(cls, points: Floats, spacing: float) -> "Lattice":
        """Lay a lattice so that all points (p, d) have positive indices."""
        return cls(spacing, points.min(axis=0) - 2 * spacing)

    @property
    def _shifts(self) -> Ints:
        return KEY_BITS * np.arange(self.origin.size)

    def _around(self, nearest: Ints) -> Ints:
        offsets = np.array(list(product((-1, 0, 1), repeat=self.origin.size)))
        return nearest[:, None] + offsets @ (1 << self._shifts)

    def keys(self, points: Floats) -> Ints:
        """List, sorted, the knots that the points touch."""
        cells = np.rint((points - self.origin) / self.spacing).astype(np.int64)
        return np.unique(self._around(np.unique(cells @ (1 << self._shifts))))

    def positions(self, keys: Ints) -> Floats:
        """Give the positions (m, d) of knots."""
        return self.origin + self.spacing * ((keys[:, None] >> self._shifts) % (1 << KEY_BITS))

    def interpolation(self, points: Floats, keys: Ints) -> Stencil:
        """Find the knots around the points (b, d) among ``keys``, and their B-spline weights."""
        scaled = (points - self.origin) / self.spacing
        cells = np.rint(scaled)
        weights = np.ones((1, len(points)))
        for u in (scaled - cells).T:
            axis = np.stack([(0.5 - u) ** 2 / 2, 0.75 - u**2, (0.5 + u) ** 2 / 2])
            weights = (weights[:, None] * axis).reshape(3 * len(weights), len(points))
        nearest, home = np.unique(cells.astype(np.int64) @ (1 << self._shifts), return_inverse=True)
        places = np.searchsorted(keys, self._around(nearest).T).T  # fastest on sorted runs
        used = np.zeros(keys.size, dtype=bool)
        used[places] = True
        touched = (np.cumsum(used) - 1)[places]
        return Stencil(np.flatnonzero(used), np.ascontiguousarray(weights.T), home, touched)
