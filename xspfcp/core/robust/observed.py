"""Curves with gaps, and the fit of a contrast to their observed values alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.robust.regression import Fit, contrast_basis, contrast_weights, fit_series, solve
from xspfcp.core.robust.timeline import Contrast


@dataclass(frozen=True)
class _Points:
    """The fit at each point of the year: (b, T) each, but for the coefficients (K, b T)."""

    totals: Floats
    spread: Floats
    rank: Floats
    df: Floats
    variance: Floats  #: of the residuals


class Curves:
    """Values (n, b, T) with NaN in the gaps. Each point of the year is fitted on its own.

    Whatever takes a reading of all the values is kept, and must not be changed by the caller.
    """

    def __init__(self, values: Floats) -> None:
        self.values, self.shape = values, values.shape
        self._flat = values.reshape(len(values), -1)
        self._sums: dict[bytes, Floats] = {}
        self._solutions: dict[bytes, _Points] = {}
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

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        seen, known, _ = self._observed
        return np.ones(len(seen)) @ seen, np.einsum("ij,ij->j", known, known)

    def _solved(self, basis: Floats) -> _Points:
        key = basis.tobytes()
        if key not in self._solutions:
            (seen, known, _), (count, squares) = self._observed, self._moments
            sums = basis.T @ known
            totals, spread, rank = solve(basis, seen, sums.copy())
            squares = np.maximum(squares - np.einsum("kj,kj->j", sums, totals), 0.0)
            each = spread, rank, count - rank, ratio(squares, count - rank)
            self._solutions[key] = _Points(totals, *(x.reshape(self.shape[1:]) for x in each))
        return self._solutions[key]

    def coefficient(self, contrast: Contrast) -> Floats:
        """Give the coefficient (b, T) at every point of the year, or NaN where it is unknown."""
        if self.complete:
            return self._sum(contrast_weights(contrast)).reshape(self.shape[1:])
        basis, scale = contrast_basis(contrast)
        points = self._solved(basis)
        curve = points.totals[-1].reshape(self.shape[1:]) * scale
        return np.where(np.isnan(points.spread), np.nan, curve)

    def fit(self, contrast: Contrast, projector: Floats, *, least_known: float = 0.0) -> Fit:
        """Fit the scores of a ``projector`` (T, k), through the fit at each point of the year.

        A point whose coefficient is unknown counts as unchanged. With ``least_known``, it counts
        as the mean of the others instead, provided that they make up this share of the year.
        """
        if self.complete:
            return fit_series(self.project(projector), None, contrast)
        basis, scale = contrast_basis(contrast)
        points = self._solved(basis)
        curve, unknown = points.totals[-1].reshape(self.shape[1:]), np.isnan(points.spread)
        known, each = 1 - unknown.mean(axis=1, keepdims=True), np.where(unknown, 0.0, points.spread)
        # A gap matters as much as its point adds to the variance: much in a rainy season.
        usual = points.variance.mean(axis=1, keepdims=True)
        variance = np.where(points.df > 0, ratio(points.variance, usual), 1.0) + 1e-9
        total = variance @ projector**2
        spread, divisor = ((variance * x) @ projector**2 / total for x in (each, points.df))
        if least_known:
            curve = curve + unknown * ratio(curve.mean(axis=1, keepdims=True), known)
            spread *= ratio(1.0, known**2)
        usable = np.where((known > 0) & (known >= least_known), scale, np.nan)
        return Fit(
            value=curve @ projector * usable,
            spread=spread * usable**2,
            residuals=self._residuals(basis, points.totals, projector),
            share=self.share,
            rank=points.rank.max(axis=1),
            divisor=divisor,
            uneven=ratio(each.var(axis=1), each.mean(axis=1) ** 2),
        )
