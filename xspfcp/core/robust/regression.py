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
    """Values (n, b, T) with NaN in the gaps. Each point of the year is fitted on its own."""

    def __init__(self, values: Floats) -> None:
        self.values, self.shape = values, values.shape
        self._flat = values.reshape(len(values), -1)
        self._sums = np.ones(len(values)) @ self._flat
        self.complete = not np.isnan(self._sums).any()

    @cached_property
    def _observed(self) -> tuple[Floats, Floats, Floats]:
        """Give 1 where observed and the anomalies, with 0 in the gaps, (n, b T), and the mean."""
        missing = np.isnan(self._flat)
        seen, known = (~missing).astype(float), np.where(missing, 0.0, self._flat)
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

    def mean(self, years: slice | None = None) -> Floats:
        """Average (b, T) the observed values of some years, by default of all."""
        if years is None:
            mean = self._sums / self.shape[0] if self.complete else self._observed[2]
            return mean.reshape(self.shape[1:])
        ones = np.ones(self.shape[0])[years]
        if self.complete:
            return (ones @ self._flat[years] / ones.size).reshape(self.shape[1:])
        seen, known, mean = self._observed
        mean = mean + ratio(ones @ known[years], ones @ seen[years], np.nan)
        return mean.reshape(self.shape[1:])

    def project(self, projector: Floats) -> Floats:
        """Give the scores (b, k, n) of the anomalies, for a ``projector`` (T, k)."""
        if not self.complete:
            return projector.T @ self.anomalies.transpose(1, 2, 0)
        scores = projector.T @ self.values.transpose(1, 2, 0)
        scores -= (self.mean() @ projector)[:, :, None]
        return scores

    def _solved(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        seen, known, _ = self._observed
        return _solve(basis, seen, basis.T @ known)

    def coefficient(self, contrast: Contrast) -> Floats:
        """Give the coefficient (b, T) at every point of the year, or NaN where it is unknown."""
        if self.complete:
            return (contrast_weights(contrast) @ self._flat).reshape(self.shape[1:])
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
        seen, known, _ = self._observed
        totals, spread, rank = self._solved(basis)
        rest = basis @ totals
        rest *= seen
        rest = np.subtract(known, rest, out=rest).reshape(self.shape)
        curve, spread, rank = (each.reshape(self.shape[1:]) for each in (totals[-1], spread, rank))
        unknown = np.isnan(spread)
        share = 1 - unknown.mean(axis=1, keepdims=True)
        spread = np.where(unknown, 0.0, spread) @ (projector**2 / (projector**2).sum(axis=0))
        if least_known:
            curve = curve + unknown * ratio(curve.mean(axis=1, keepdims=True), share)
            spread *= ratio(1.0, share**3)
        usable = np.where((share > 0) & (share >= least_known), scale, np.nan)
        residuals = projector.T @ rest.transpose(1, 2, 0)
        value = curve @ projector * usable
        return Fit(value, spread * usable**2, residuals, self.share, rank.max(axis=1))
