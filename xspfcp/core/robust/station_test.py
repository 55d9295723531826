"""A p-value for each station that borrows from its neighbours only what is safe. Our method.

Let z be a station's standardised step and N the kernel average of its neighbours' steps. The part
of N that the station's own noise cannot explain, N - c z, is independent of z when the station did
not change, whatever happened next door. So it may say in which direction to look, and the p-value
stays valid. Where neighbours share their noise, c is near 1 and the station's own test remains.
"""

import numpy as np
from scipy import stats
from scipy.special import chdtrc

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.robust.timeline import Timeline
from xspfcp.core.space.knots import Smoother

#: The variance by which neighbours' steps may differ from a station's own.
_HETEROGENEITY = 0.1
#: The variance of the pooled lag-1 estimate, as a share of that of one series.
_POOLING = 0.3
_MAX_AUTOCORRELATION = 0.85
#: The rows of the evidence that the stations of a block hand over.
_T, _OFFSET, _LAG1 = range(3)
_TINY = 1e-300


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("jri,jri->jr", a, b)


def _step_and_residual(series: Floats, share: Floats, tau: int) -> tuple[Floats, Floats]:
    """Fit two means to series (b, k, n), of whose years the stations observed a ``share``."""
    count, size, n = series.shape
    sides = np.column_stack([np.arange(n) < tau, np.arange(n) >= tau]).astype(float)
    years = share @ sides
    means = ratio((series.reshape(-1, n) @ sides).reshape(count, size, 2), years[:, None])
    fitted = (means.reshape(-1, 2) @ sides.T).reshape(series.shape)
    if not (share == 1).all():
        fitted *= share[:, None]
    spread = np.where(years >= 0.5, ratio(1.0, years), np.inf).sum(axis=1, keepdims=True)
    step = (means[:, :, 1] - means[:, :, 0]) / np.sqrt(spread)
    return step, np.subtract(series, fitted, out=fitted)


def block_evidence(
    scores: Floats, around: Floats | None, share: Floats, tau: int
) -> tuple[Floats, Floats]:
    """Reduce scores (b, R + 1, n) and their kernel average to what the pooled step needs.

    The first result (b, 3, R + 1) holds t statistics, directions and lag-1 autocorrelations. The
    second (b, 4) holds the degrees of freedom, the mean c, the sum of squared correlations between
    the station's components, and the variance of its noise along the direction.
    """
    step, residual = _step_and_residual(scores, share, tau)
    df = np.maximum(share.sum(axis=1) - 2, 2.0)
    squares = _dot(residual, residual)
    # A floor, so that a step without any noise is certain and not undefined.
    squares = np.maximum(squares, 1e-12 * step**2)
    scale = ratio(1.0, np.sqrt(squares / df[:, None]))
    lag1 = ratio(_dot(residual[:, :, 1:], residual[:, :, :-1]), squares)

    shared, offset = np.ones_like(step), np.zeros_like(step)
    if around is not None:
        around = around if (share == 1).all() else around * share[:, None]
        their_step, theirs = _step_and_residual(around, share, tau)
        shared = ratio(_dot(residual, theirs), squares, 1.0)
        unexplained = ratio(_dot(theirs, theirs), squares) - shared**2
        gain = np.maximum(1 - shared, 0.0) / (np.maximum(unexplained, 0.0) + _HETEROGENEITY)
        offset = gain * (their_step - shared * step) * scale

    unit = (residual * ratio(1.0, np.sqrt(squares))[:, :, None])[:, :-1]
    size, across = unit.shape[1], unit.transpose(0, 2, 1)
    products = unit @ across if size <= unit.shape[2] else across @ unit
    excess = (_dot(products, products).sum(axis=1) - size - size * (size - 1) / df) / (1 - 1 / df)
    along = ((offset[:, None, :-1] @ unit) ** 2).sum(axis=(1, 2))
    along = ratio(along, (offset[:, :-1] ** 2).sum(axis=1), 1.0)
    summary = np.column_stack([df, shared.mean(axis=1), size + np.maximum(excess, 0.0), along])
    return np.stack([step * scale, offset, lag1], axis=1), summary


def local_autocorrelation(lag1: Floats, kernel: Smoother, n: int) -> Floats:
    """Pool lag-1 estimates (p, k) into each score's mean plus the neighbourhood's departure."""
    corrected = lag1 + (2 + 5 * lag1) / n
    usual = np.average(corrected, axis=0, weights=kernel.weights)
    departure = kernel.average((corrected - usual).mean(axis=1, keepdims=True))
    if not kernel.pools:
        departure = departure / 2
    return np.clip(usual + departure, 0.0, _MAX_AUTOCORRELATION)


def variance_inflation(r: Floats, timeline: Timeline, tau: int) -> Floats:
    """Say how much an AR(1) coefficient r inflates the variance of a two-sample t statistic."""
    step = timeline.steps[:, tau - 1]
    projector = timeline.projector - np.outer(step, step)
    lags = timeline.lags.ravel()
    grid = np.linspace(0, _MAX_AUTOCORRELATION, 35)
    shapes = np.vander(grid, lags.max() + 1, increasing=True)
    signal = shapes @ np.bincount(lags, np.outer(step, step).ravel())
    noise = shapes @ np.bincount(lags, projector.ravel()) / (step.size - 2)
    return np.exp(np.interp(r, grid, np.log(signal / noise)))


def _tails(z: Floats, offset: Floats, squared: Floats, along: Floats) -> list[Floats]:
    """Test |z|^2 and |z + offset|^2, by chi-squares scaled for correlated components."""
    size, shift = z.shape[1], (offset**2).sum(axis=1)
    own = chdtrc(size**2 / squared, (z**2).sum(axis=1) * size / squared)
    scale = (squared + 2 * along * shift) / (size + 2 * shift)
    guided = ((z + offset) ** 2).sum(axis=1) / scale
    centrality = np.maximum(shift / scale, 1e-12)
    # The tails are 1 and 0 outside these bounds, where SciPy's routine can overflow.
    root = np.sqrt(centrality + size / scale)
    guided = np.clip(guided, np.maximum(root - 5, 0.01) ** 2, (root + 30) ** 2)
    return [own, stats.ncx2.sf(guided, size / scale, centrality)]


def station_pvalues(
    evidence: Floats, summary: Floats, kernel: Smoother, timeline: Timeline, tau: int
) -> Floats:
    """Test the whole curve and the annual mean, alone and guided, and merge the four p-values.

    They are merged by the Cauchy rule, with more weight on the guided ones the less noise the
    neighbours share.
    """
    df, shared, squared, along = summary.T
    r = local_autocorrelation(evidence[:, _LAG1], kernel, timeline.years.size)
    deviation = np.sqrt(variance_inflation(r, timeline, tau))
    nu = np.maximum(df[:, None] * (1 - r**2) / (1 + r**2 + 2 * _POOLING), 1.5)
    t = evidence[:, _T] / deviation
    z = np.sign(t) * np.sqrt((nu - 0.5) * np.log1p(t**2 / nu))
    offset = evidence[:, _OFFSET] / deviation
    offset *= np.minimum(1, ratio(30.0, np.linalg.norm(offset, axis=1, keepdims=True)))
    one = np.ones(len(z))
    tails = _tails(z[:, :-1], offset[:, :-1], squared, along)
    tails += _tails(z[:, -1:], offset[:, -1:], one, one)
    trust = np.clip(1.3 - 2 * shared, 0.0, 0.9)
    weights = np.array([1 - trust, trust] * 2) / 2
    merged = (weights / np.tan(np.pi * np.clip(tails, _TINY, 0.99))).sum(axis=0)
    return np.arctan2(1.0, merged) / np.pi
