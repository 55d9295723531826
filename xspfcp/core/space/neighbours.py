"""Kernel averages of values that are too many to hold for all stations at once."""

from dataclasses import dataclass

import numpy as np

from xspfcp.core.arrays import Floats
from xspfcp.core.space.knots import NodeSums, Smoother

#: The sums of the scores, and those of the weights alone.
Sums = tuple[NodeSums, NodeSums]


def block_neighbours(scores: Floats, rows: slice, kernel: Smoother) -> Sums | None:
    """Give a block's share of the sums from which kernel averages of the scores are made."""
    if not kernel.pools:
        return None
    return kernel.collect(scores, rows), kernel.collect(np.ones((len(scores), 1, 1)), rows)


@dataclass(frozen=True)
class Neighbourhood:
    """The kernel average of the scores, ready to be read at any block."""

    kernel: Smoother
    fields: tuple[Floats, ...]

    @classmethod
    def pool(cls, kernel: Smoother, sums: Sums | None) -> "Neighbourhood":
        """Convolve the sums of all blocks."""
        return cls(kernel, tuple(map(kernel.convolve, sums or ())))

    def around(self, rows: slice) -> Floats | None:
        """Give the average scores (b, R + 1, n) around the stations of a block."""
        if not self.fields:
            return None
        totals, weights = (self.kernel.spread(field, rows) for field in self.fields)
        return np.divide(totals, weights, out=totals)
