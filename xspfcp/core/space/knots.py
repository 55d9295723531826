"""The kernel at scale: K is written as W K_m W', with W a sparse interpolation onto m nodes.

W' Z adds up over blocks of stations, so the cost is linear in their number. In a small network
the nodes are the stations themselves and nothing is approximated.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xspfcp.core.arrays import Floats, Ints, ratio
from xspfcp.core.space.kernels import kernel_product
from xspfcp.core.space.lattice import KEY_BITS, Lattice, Stencil
from xspfcp.errors import InputError

MAX_NODES = 40_000
#: The most numbers held at the nodes of one kernel: 240 MB.
MAX_NODE_VALUES = 30_000_000
#: Knot spacing, in standard deviations of the kernel. The Epanechnikov's edge needs finer knots.
_SPACING = {"gaussian": 0.6, "epanechnikov": 0.4}
_SLICE = 50_000


def _kernel_deviation(bandwidth: float, kernel: str, dimensions: int) -> float:
    return bandwidth if kernel == "gaussian" else bandwidth / float(np.sqrt(dimensions + 4))


def _as_slice(places: Ints) -> Ints | slice:
    """Give a slice for increasing places without a hole, so that indexing copies nothing."""
    unbroken = places.size and places[-1] - places[0] == places.size - 1
    return slice(places[0], places[-1] + 1) if unbroken else places


@dataclass(frozen=True)
class NodeSums:
    """Some rows of W' Z. Those of different blocks add up."""

    nodes: Ints
    values: Floats  #: (len(nodes), ...)

    @classmethod
    def total(cls, parts: list["NodeSums"]) -> "NodeSums":
        """Add the sums of several blocks."""
        nodes = np.unique(np.concatenate([part.nodes for part in parts]))
        values = np.zeros(nodes.shape + parts[0].values.shape[1:])
        for part in parts:
            values[_as_slice(np.searchsorted(nodes, part.nodes))] += part.values
        return cls(nodes, values)


@dataclass(frozen=True)
class Smoother:
    """One kernel over the analysed stations. ``rows`` always says which of them a block holds."""

    points: Floats
    weights: Floats
    bandwidth: float | Floats
    kernel: str
    lattice: Lattice | None = None
    keys: Ints | None = None
    rough: bool = False  #: see :func:`kernel_product`

    @property
    def pools(self) -> bool:
        """Whether the kernel reaches beyond a station itself."""
        return bool(np.any(self.bandwidth))

    def _interpolation(self, rows: slice) -> tuple[Ints, Stencil | None]:
        if self.lattice is None or self.keys is None:
            return np.arange(*rows.indices(len(self.points))), None
        stencil = self.lattice.interpolation(self.points[rows], self.keys)
        return stencil.nodes, stencil

    def collect(self, values: Floats, rows: slice = slice(None)) -> NodeSums:
        """Sum the area-weighted values (b, ...) of a block onto the nodes."""
        nodes, stencil = self._interpolation(rows)
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        areas = self.weights[rows]
        sums = flat * areas[:, None] if stencil is None else stencil.onto_knots(flat, areas)
        return NodeSums(nodes, sums.reshape(nodes.shape + values.shape[1:]))

    def convolve(self, sums: NodeSums, *, triangle: bool = False) -> Floats:
        """Multiply the sums over all blocks by K_m; see :func:`kernel_product` for ``triangle``."""
        multiply = partial(kernel_product, kernel=self.kernel, rough=self.rough, triangle=triangle)
        flat = sums.values.reshape(sums.nodes.size, -1)
        if self.lattice is None or self.keys is None:
            out = multiply(self.points, flat, self.bandwidth)
        else:
            # Each of the two interpolations widens the kernel by a variance of spacing^2 / 4.
            shrink = float(np.sqrt(1 - _SPACING[self.kernel] ** 2 / 2))
            knots = self.lattice.positions(self.keys)
            out = multiply(knots, flat, shrink * self.bandwidth, exact=False)
            out /= shrink ** knots.shape[1]
        return out.reshape(sums.values.shape)

    def spread(self, field: Floats, rows: slice = slice(None)) -> Floats:
        """Read convolved values (m, ...) back at the stations of a block."""
        nodes, stencil = self._interpolation(rows)
        if stencil is None:
            return field[nodes]
        flat = stencil.onto_points(field.reshape(len(field), -1)[_as_slice(nodes)])
        return flat.reshape(flat.shape[:1] + field.shape[1:])

    def average(self, values: Floats) -> Floats:
        """Give the Nadaraya-Watson average of values (p, k) at every station."""
        if not self.pools:
            return values
        padded = np.column_stack([values, np.ones(len(values))])
        parts = [slice(start, start + _SLICE) for start in range(0, len(values), _SLICE)]
        field = self.convolve(NodeSums.total([self.collect(padded[rows], rows) for rows in parts]))
        totals = np.concatenate([self.spread(field, rows) for rows in parts])
        return ratio(totals[:, :-1], totals[:, -1:])


def plan_smoother(
    points: Floats,
    weights: Floats,
    bandwidth: float,
    kernel: str,
    *,
    exact_stations: int,
    columns: int = 1,
    may_widen: bool = False,
    rough: bool = False,
) -> Smoother:
    """Choose the nodes of a kernel that will carry ``columns`` numbers at each of them.

    They are the stations where those are few, or fewer than the knots. If neither fit in memory,
    the bandwidth grows until the knots do, or is refused. Above ``exact_stations``, ``rough``
    allows a faster product, whose error is well below that of the knots.
    """
    count = len(points)
    if bandwidth == 0 or count <= exact_stations:
        return Smoother(points, weights, bandwidth, kernel)
    limit = int(np.clip(MAX_NODE_VALUES // columns, 2_000, MAX_NODES))
    extent = float(np.ptp(points, axis=0).max())
    width = bandwidth
    while True:
        spacing = _SPACING[kernel] * _kernel_deviation(width, kernel, points.shape[1])
        lattice = Lattice.under(points, spacing)
        keys = lattice.keys(points) if extent / spacing < 2 ** (KEY_BITS - 1) else None
        knots = 16 * limit if keys is None else keys.size
        if count <= limit and knots >= count:
            return Smoother(points, weights, bandwidth, kernel, rough=rough)
        if knots <= limit:
            break
        width *= 1.1 ** np.ceil(np.log(knots / limit) / (2 * np.log(1.1)))
    if width > bandwidth and not may_widen:
        raise InputError(
            f"a bandwidth of {bandwidth:g} over {count:,} stations needs more than the limit of "
            f"{limit:,} knots. Use a bandwidth of {1.01 * width:.3g} or more, 'auto' or 0, or "
            "select a smaller region."
        )
    return Smoother(points, weights, float(width), kernel, lattice, keys, rough)
