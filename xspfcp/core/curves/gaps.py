"""Which years and stations are analysed, and what stands in for the gaps that remain.

No rule here depends on the order of the years.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from xspfcp.core.arrays import Bools, Floats, Ints, ratio
from xspfcp.core.curves.fill_values import finite_range, refuse_fill_values
from xspfcp.core.results import CELL, YEAR, Result, category, flag, variable
from xspfcp.core.space.geometry import correlation_sample
from xspfcp.errors import NoUsableDataError


class Status(IntEnum):
    """Why a station is left out."""

    ANALYSED = 0
    TOO_MANY_GAPS = 1
    CONSTANT = 2
    NO_POSITION = 3
    INFINITE_VALUES = 4
    NO_WEIGHT = 5


class Usage(Result):
    """What was analysed, and what was left out."""

    status: Ints = category(
        "whether the station was analysed, or why not", Status.__members__, CELL
    )
    coverage: Floats = variable("share of the values present in the analysed years", CELL)
    year_used: Bools = flag("whether the year had enough data to be analysed", YEAR)


@dataclass(frozen=True)
class Survey:
    """What the first pass learns of one block."""

    present: Bools | None  #: (n, b, T) packed along T; None where nothing is missing
    tally: Ints  #: (n, T), the stations that have a value
    infinite: Bools  #: (b,)
    constant: Bools  #: (b,)

    def values_in(self, years: Bools, times: Bools) -> Ints:
        """Count each station's values (b,) within the given years and points of the year."""
        if self.present is None:
            return np.full(self.constant.size, years.sum() * times.sum())
        return _BITS[self.present[years] & np.packbits(times)].sum(axis=(0, 2), dtype=np.int64)


_BITS = np.array([byte.bit_count() for byte in range(256)], dtype=np.uint8)


def survey(curves: Floats) -> Survey:
    """Find the gaps, infinities and constant stations of a block (n, b, T)."""
    n, b, points = curves.shape
    low, high = curves.min(axis=0), curves.max(axis=0)
    present, tally = None, np.full((n, points), b)
    if np.isnan(low).any():
        low, high = np.fmin.reduce(curves, axis=0), np.fmax.reduce(curves, axis=0)
        seen = ~np.isnan(curves)
        present, tally = np.packbits(seen, axis=2), seen.sum(axis=1)
    refuse_fill_values(curves, *finite_range(np.stack([low, high])))
    with np.errstate(invalid="ignore"):
        varies = high - low > 1e-12 * np.abs(high)
    infinite = (np.isinf(low) | np.isinf(high)).any(axis=1)
    return Survey(present, tally, infinite, ~varies.any(axis=1))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Selection:
    """The part of a record that is analysed. Arrays of length p hold analysed stations only."""

    years: Bools  #: over all years
    times: Bools  #: over all points of the year
    status: Ints  #: over all stations
    coverage: Floats  #: over all stations
    labels: Floats  #: (n,), of the analysed years
    time_weights: Floats  #: (T,), summing to 1
    points: Floats  #: (p, d); d is 0 without positions
    weights: Floats  #: (p,), with mean 1
    sample: Bools  #: (p,), the stations from which the correlation is fitted
    before: Ints  #: how many analysed stations precede each station, and then their total

    @property
    def analysed(self) -> Bools:
        """Which of all stations are analysed."""
        return self.status == Status.ANALYSED

    @property
    def steps(self) -> Floats:
        """The analysed years (n,) counted from the first, so that a missing year leaves a hole."""
        return np.rint((self.labels - self.labels[0]) / np.diff(self.labels).min())

    def tau(self, change_year: float) -> int:
        """Count the analysed years up to and including a year."""
        tau = int(np.count_nonzero(self.labels <= change_year))
        if not 0 < tau < self.labels.size:
            raise NoUsableDataError(
                f"change_year={change_year:g} leaves no data on one side. Choose a year from "
                f"{self.labels[0]:g} to {self.labels[-2]:g}, the last one before the change."
            )
        return tau

    def report(self) -> Usage:
        """Say what was left out."""
        return Usage(status=self.status, coverage=self.coverage, year_used=self.years)


def _well_covered(counts: Ints) -> Bools:
    """Keep the entries with at least half the median count of those that are not empty."""
    return counts >= (np.median(counts[counts > 0]) / 2 if counts.any() else 1)


def select(
    surveys: list[Survey],
    points: Floats,
    weights: Floats,
    *,
    labels: Floats,
    time_weights: Floats,
    max_missing: float,
) -> Selection:
    """Drop the nearly empty years, then the nearly empty points of the year, then stations."""
    tally = np.sum([part.tally for part in surveys], axis=0)
    years = _well_covered(tally.sum(axis=1))
    times = _well_covered(tally[years].sum(axis=0))
    counts = np.concatenate([part.values_in(years, times) for part in surveys])
    coverage = ratio(counts, years.sum() * times.sum())
    reasons = {
        Status.INFINITE_VALUES: np.concatenate([part.infinite for part in surveys]),
        Status.TOO_MANY_GAPS: (coverage < 1 - max_missing - 1e-12) | (counts == 0),
        Status.CONSTANT: np.concatenate([part.constant for part in surveys]),
        Status.NO_POSITION: ~np.isfinite(points).all(axis=1),
        Status.NO_WEIGHT: ~(weights > 0),
    }
    status = np.select(list(reasons.values()), [int(code) for code in reasons]).astype(np.int8)
    keep = status == Status.ANALYSED
    sample = np.zeros(keep.sum(), dtype=bool)
    if points.shape[1]:
        sample[correlation_sample(points[keep])] = True
    return Selection(
        years=years,
        times=times,
        status=status,
        coverage=coverage,
        labels=labels[years],
        time_weights=ratio(time_weights[times], time_weights[times].sum()),
        points=points[keep],
        weights=ratio(weights[keep] * keep.sum(), weights[keep].sum()),
        sample=sample,
        before=np.concatenate([[0], np.cumsum(keep)]),
    )


def require_usable(selection: Selection, *, min_years: int) -> Selection:
    """Pass a selection on, unless too little of the record is left."""
    if selection.labels.size < min_years:
        raise NoUsableDataError(
            f"only {selection.labels.size} of {selection.years.size} years have data, and the "
            f"minimum is {min_years}. Use a longer record, or lower min_coverage in to_curves."
        )
    if not selection.weights.size:
        codes, counts = np.unique(selection.status, return_counts=True)
        found = ", ".join(
            f"{Status(code).name.lower().replace('_', ' ')}: {count}"
            for code, count in zip(codes, counts, strict=True)
        )
        hint = (
            f"The best station has {selection.coverage.max():.0%} of its values; choose "
            "better covered years, or raise max_missing."
            if Status.TOO_MANY_GAPS in codes
            else "Check the variable and its coordinates."
        )
        raise NoUsableDataError(f"no station can be analysed ({found}). {hint}")
    return selection


def observed_mean(curves: Floats) -> Floats:
    """Average over the first axis, skipping gaps. The result is NaN where all is missing."""
    mean = curves.mean(axis=0) if len(curves) else np.full(curves.shape[1:], np.nan)
    if not np.isnan(mean).any():
        return mean
    seen = ~np.isnan(curves)
    return ratio(np.where(seen, curves, 0.0).sum(axis=0), seen.sum(axis=0), np.nan)


@dataclass(frozen=True)
class Block:
    """The analysed years and stations of one block."""

    curves: Floats  #: (n, b, T), with NaN in the gaps; a view of the user's memory
    rows: slice  #: its place among the analysed stations
    analysed: Bools  #: which stations of the whole block these are
    complete: bool

    @classmethod
    def cut(cls, curves: Floats, start: int, selection: Selection) -> "Block":
        """Apply a selection to the block whose first station has the number ``start``."""
        stop = start + curves.shape[1]
        analysed = selection.status[start:stop] == Status.ANALYSED
        for axis, keep in ((1, analysed), (0, selection.years), (2, selection.times)):
            if not keep.all():
                curves = curves.compress(keep, axis=axis)
        rows = slice(int(selection.before[start]), int(selection.before[stop]))
        complete = bool((selection.coverage[start:stop][analysed] == 1).all())
        return cls(curves.astype(float, copy=False), rows, analysed, complete)

    def anomalies(self) -> Floats:
        """Subtract each station's mean curve. A gap counts as that mean: an anomaly of 0."""
        out = np.subtract(self.curves, observed_mean(self.curves), order="C")
        if not self.complete:
            out[np.isnan(out)] = 0.0
        return out

    def filled(self) -> Floats:
        """Give curves without gaps, for a method that removes the mean itself."""
        return self.curves if self.complete else self.anomalies()

    def observed_share(self) -> Floats:
        """Give the share (b, n) of each year that a station observed."""
        if self.complete:
            return np.ones(self.curves.shape[1::-1])
        return 1 - np.isnan(self.curves).mean(axis=2).T
