"""Several changes, by binary segmentation with the level shared out over the years."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from xspfcp.core.arrays import Floats
from xspfcp.core.options import MIN_YEARS

#: Tests the years ``start:stop``, and gives the p-value and the evidence for a change after each.
StretchTest = Callable[[int, int], tuple[float, Floats]]


@dataclass(frozen=True)
class Segmentation:
    """The first year of each segment and then n, and the p-values of the changes."""

    edges: list[int]
    change_pvalues: list[float]


def find_changes(test: StretchTest, n: int, level: float, min_years: int) -> Segmentation:
    """Split the years while a stretch shows a change, then date each change between its neighbours.

    A stretch of m years is tested at ``level * m / n``. The stretches without a change do not
    overlap, so their levels add up to ``level`` at most. A change's p-value is scaled to match, and
    is never below that of the split which led to it.
    """
    tested = cache(test)

    def best_split(start: int, stop: int) -> tuple[float, int | None]:
        if stop - start < max(MIN_YEARS, 2 * min_years):
            return 1.0, None
        pvalue, evidence = tested(start, stop)
        allowed = evidence[min_years - 1 : stop - start - min_years]
        if np.isnan(allowed).all():
            return 1.0, None
        return pvalue * n / (stop - start), start + min_years + int(np.nanargmax(allowed))

    def split(start: int, stop: int, floor: float) -> list[tuple[int, float]]:
        pvalue, edge = best_split(start, stop)
        if edge is None or pvalue > level:
            return []
        pvalue = max(pvalue, floor)
        return [*split(start, edge, pvalue), (edge, pvalue), *split(edge, stop, pvalue)]

    changes = split(0, n, 0.0)
    edges, pvalues = [0, *(edge for edge, _ in changes), n], [pvalue for _, pvalue in changes]
    # An early split is dated among other changes, and may even fall between two of them.
    index = 1
    while index < len(edges) - 1:
        pvalue, edge = best_split(edges[index - 1], edges[index + 1])
        if edge is None or pvalue > level:
            del edges[index], pvalues[index - 1]
            index = max(index - 1, 1)
        else:
            edges[index] = edge
            index += 1
    return Segmentation(edges, pvalues)
