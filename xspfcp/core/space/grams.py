"""The third pass: kernel products, pooled into the n x n matrices G that the tests read."""

from xspfcp.core.arrays import Floats
from xspfcp.core.space.knots import NodeSums, Smoother


def year_products(left: Floats, right: Floats) -> Floats:
    """Give G_r = Z_r K Z_r' (R, n, n) from Z and K Z, both (m, R, n)."""
    return left.transpose(1, 2, 0) @ right.transpose(1, 0, 2)


def block_products(
    scores: Floats, rows: slice, kernels: tuple[Smoother, ...]
) -> tuple[NodeSums | Floats, ...]:
    """Give a block's share of W' Z for each kernel, or of G itself where the bandwidth is 0."""
    return tuple(
        kernel.collect(scores, rows)
        if kernel.pools
        else year_products(scores * kernel.weights[rows, None, None], scores)
        for kernel in kernels
    )


def pool_grams(
    kernels: tuple[Smoother, ...], products: tuple[NodeSums | Floats, ...]
) -> list[Floats]:
    """Give G_r (R, n, n) for each kernel."""
    grams = [
        year_products(sums.values, kernel.convolve(sums, triangle=True))
        if isinstance(sums, NodeSums)
        else sums
        for kernel, sums in zip(kernels, products, strict=True)
    ]
    return [(gram + gram.transpose(0, 2, 1)) / 2 for gram in grams]
