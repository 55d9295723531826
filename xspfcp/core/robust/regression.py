"""Fit a contrast to many series at once, each on its observed values alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.robust.timeline import Contrast

#: Columns have unit length over all years. Of one with less than this left, nothing can be told.
_BACKGROUND_PIVOT, _SHAPE_PIVOT = 1e-9, 1e-6


def dot(a: Floats, b: Floats) -> Floats:
    """Sum the products of series (b, k, n) over the years."""
    return np.einsum("jri,jri->jr", a, b)


def contrast_basis(contrast: Contrast) -> tuple[Floats, float]:
    """Give an orthonormal basis (n, K) that ends in the shape, and 1 / that shape's length.

    The second is NaN if the background already holds the shape.
    """
    unit = contrast.timeline.units(contrast.shape[:, None])
    scale = float(ratio(1.0, unit[:, 0] @ contrast.shape, np.nan))
    return np.hstack([contrast.timeline.design, unit]), scale


def contrast_weights(contrast: Contrast) -> Floats:
    """Give the weights (n,) whose sum with a series without gaps is its coefficient."""
    basis, scale = contrast_basis(contrast)
    return basis[:, -1] * scale


def _solve(basis: Floats, weights: Floats, totals: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve the normal equations of series with ``weights`` (n, S), by elimination.

    ``totals`` (K, ..., S) are the weighted sums, and are overwritten by the coefficients. Further
    results are the variance of the last coefficient (NaN if unknown) and the rank, (S,) each.
    """
    size = basis.shape[1]
    rows, columns = np.triu_indices(size)
    products = (basis[:, rows] * basis[:, columns]).T @ weights
    normal = np.split(products, np.cumsum(np.arange(size, 1, -1)))  # each row from its diagonal on
    inverses = np.empty((size, weights.shape[1]))
    for i, row in enumerate(normal):
        least = _SHAPE_PIVOT if i == size - 1 else _BACKGROUND_PIVOT
        inverses[i] = ratio(1.0, row[0] * (row[0] > least))
        for j in range(1, size - i):
            factor = row[j] * inverses[i]
            normal[i + j] -= factor * row[j:]
            totals[i + j] -= factor * totals[i]
    for i in reversed(range(size)):
        for j in range(1, size - i):
            totals[i] -= normal[i][j] * totals[i + j]
        totals[i] *= inverses[i]
    return totals, np.where(inverses[-1] > 0, inverses[-1], np.nan), (inverses > 0).sum(axis=0)


@dataclass(frozen=True)
class Fit:
    """The coefficient of a contrast in k series at each of b stations."""

    value: Floats  #: (b, k)
    spread: Floats  #: (b, k), its variance for independent years of unit variance; NaN if unknown
    residuals: Floats  #: (b, k, n), shrunk by the share of each year that is missing
    share: Floats | None  #: (b, n), of each year that was observed; None without gaps
    rank: Floats  #: (b,), how many coefficients were fitted

    def freedom(self) -> tuple[Floats, Floats]:
        """Give the degrees of freedom (b,), and what the sum of squares is to be divided by."""
        if self.share is None:
            df = self.residuals.shape[2] - self.rank
            return df, df
        total = self.share.sum(axis=1)
        usual = ratio((self.share**2).sum(axis=1), total)
        df = ratio(total, usual) - self.rank
        return df, df * usual


def fit_series(series: Floats, share: Floats | None, contrast: Contrast) -> Fit:
    """Fit series (b, k, n) without NaN, weighing each year by the ``share`` (b, n) observed."""
    basis, scale = contrast_basis(contrast)
    count, size, n = series.shape
    spread: Floats
    rank: Floats
    totals: Floats
    if share is None:
        totals = series.reshape(-1, n) @ basis
        fitted = (totals @ basis.T).reshape(series.shape)
        spread, rank = np.ones(count), np.full(count, float(basis.shape[1]))
    else:
        sums = ((series * share[:, None]).reshape(-1, n) @ basis).reshape(count, size, len(basis.T))
        solved, spread, rank = _solve(basis, share.T, np.ascontiguousarray(sums.T))
        totals = solved.T.reshape(-1, basis.shape[1])
        fitted = (totals @ basis.T).reshape(series.shape)
    residuals = np.subtract(series, fitted, out=fitted)
    if share is not None:
        residuals *= share[:, None]
    value = totals[:, -1].reshape(count, size) * scale
    return Fit(
        value, np.broadcast_to(spread[:, None] * scale**2, value.shape), residuals, share, rank
    )


class Curves:
    """Values (n, b, T) with NaN in the gaps. Each point of the year is fitted on its own.

    Whatever takes a reading of all the values is kept, and must not be changed by the caller.
    """

    def __init__(self, values: Floats) -> None:
        self.values, self.shape = values, values.shape
        self._flat = values.reshape(len(values), -1)
        self._sums: dict[bytes, Floats] = {}
        self._solutions: dict[bytes, tuple[Floats, Floats, Floats]] = {}
        self._scores: dict[bytes, Floats] = {}

    def _indicator(self, years: slice) -> Floats:
        weights = np.zeros(self.shape[0])
        weights[years] = 1.0
        return weights

    def _sum(self, *weights: Floats) -> Floats:
        """Sum (b T,) over the years with the first of some ``weights``, and keep all the sums."""
        if weights[0].tobytes() not in self._sums:
            sums = np.array(weights) @ self._flat
            self._sums |= {each.tobytes(): row for each, row in zip(weights, sums, strict=True)}
        return self._sums[weights[0].tobytes()]

    def foresee(self, contrast: Contrast, years: slice) -> None:
        """Read the values once for their mean, that of some ``years``, and a coefficient."""
        self._sum(contrast_weights(contrast), *map(self._indicator, (slice(None), years)))

    @cached_property
    def complete(self) -> bool:
        """Whether there is no gap."""
        return not np.isnan(self._sum(np.ones(self.shape[0]))).any()

    @cached_property
    def _observed(self) -> tuple[Floats, Floats, Floats]:
        """Give 1 where observed and the anomalies, with 0 in the gaps, (n, b T), and the mean."""
        missing = np.isnan(self._flat)
        seen, known = (~missing).astype(float), self._flat.copy()
        known[missing] = 0.0
        ones = np.ones(len(seen))
        mean = ratio(ones @ known, ones @ seen, np.nan)
        known -= np.nan_to_num(mean)
        known *= seen
        return seen, known, mean

    @property
    def seen(self) -> Floats:
        """1 where a value (n, b, T) was observed, and 0 elsewhere."""
        return self._observed[0].reshape(self.shape)

    @property
    def anomalies(self) -> Floats:
        """The departures (n, b, T) from the mean curve, with 0 in the gaps."""
        return self._observed[1].reshape(self.shape)

    @cached_property
    def share(self) -> Floats | None:
        """The share (b, n) of each year that was observed; None without gaps."""
        points = self.shape[2]
        return None if self.complete else (self.seen @ np.ones(points)).T / points

    def mean(self, years: slice = slice(None)) -> Floats:
        """Average (b, T) the observed values of some years, by default of all."""
        weights = self._indicator(years)
        if self.complete:
            return (self._sum(weights) / weights.sum()).reshape(self.shape[1:])
        seen, known, mean = self._observed
        if not weights.all():
            mean = mean + ratio(weights[years] @ known[years], weights[years] @ seen[years], np.nan)
        return mean.reshape(self.shape[1:])

    def project(self, projector: Floats) -> Floats:
        """Give the scores (b, k, n) of the anomalies, for a ``projector`` (T, k)."""
        key = projector.tobytes()
        if key not in self._scores:
            values = self.values if self.complete else self.anomalies
            self._scores[key] = scores = projector.T @ values.transpose(1, 2, 0)
            if self.complete:
                scores -= (self.mean() @ projector)[:, :, None]
        return self._scores[key]

    def _residuals(self, basis: Floats, totals: Floats, projector: Floats) -> Floats:
        """Give the scores (b, k, n) of what the coefficients (K, b T) leave, the cheaper way."""
        (n, count, points), size = self.shape, basis.shape[1]
        if size * projector.shape[1] > points:
            rest = (basis @ totals).reshape(self.shape)
            rest *= self.seen
            return projector.T @ np.subtract(self.anomalies, rest, out=rest).transpose(1, 2, 0)
        weighted = totals.reshape(size, count, 1, points).transpose(1, 0, 2, 3) * projector.T
        parts = weighted.reshape(count, size * len(projector.T), points) @ self.seen.transpose(
            1, 2, 0
        )
        fitted = np.einsum("jqri,qi->jri", parts.reshape(*weighted.shape[:3], n), basis.T.copy())
        return np.subtract(self.project(projector), fitted, out=fitted)

    def _solved(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        key = basis.tobytes()
        if key not in self._solutions:
            seen, known, _ = self._observed
            self._solutions[key] = _solve(basis, seen, basis.T @ known)
        return self._solutions[key]

    def coefficient(self, contrast: Contrast) -> Floats:
        """Give the coefficient (b, T) at every point of the year, or NaN where it is unknown."""
        if self.complete:
            return self._sum(contrast_weights(contrast)).reshape(self.shape[1:])
        basis, scale = contrast_basis(contrast)
        totals, spread, _ = self._solved(basis)
        return np.where(np.isnan(spread), np.nan, totals[-1] * scale).reshape(self.shape[1:])

    def fit(self, contrast: Contrast, projector: Floats, *, least_known: float = 0.0) -> Fit:
        """Fit the scores of a ``projector`` (T, k), through the fit at each point of the year.

        A point whose coefficient is unknown counts as unchanged. With ``least_known``, it counts
        as the mean of the others instead, provided that they make up this share of the year.
        """
        if self.complete:
            return fit_series(self.project(projector), None, contrast)
        basis, scale = contrast_basis(contrast)
        totals, spread, rank = self._solved(basis)
        curve, spread, rank = (each.reshape(self.shape[1:]) for each in (totals[-1], spread, rank))
        unknown = np.isnan(spread)
        share = 1 - unknown.mean(axis=1, keepdims=True)
        spread = np.where(unknown, 0.0, spread) @ (projector**2 / (projector**2).sum(axis=0))
        if least_known:
            curve = curve + unknown * ratio(curve.mean(axis=1, keepdims=True), share)
            spread *= ratio(1.0, share**3)
        usable = np.where((share > 0) & (share >= least_known), scale, np.nan)
        residuals = self._residuals(basis, totals, projector)
        value = curve @ projector * usable
        return Fit(value, spread * usable**2, residuals, self.share, rank.max(axis=1))
