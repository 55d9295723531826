"""Which years and stations are analysed, and what stands in for the gaps that remain.

No rule here depends on the order of the years.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from xspfcp.core.arrays import Bools, Floats, Ints, ratio
from xspfcp.core.curves.best_period import BestPeriod, best_period
from xspfcp.core.curves.covariates import Covariates
from xspfcp.core.curves.ensemble import ensemble_mean, widened
from xspfcp.core.curves.layers import Findings, Layers
from xspfcp.core.curves.layers import observed_mean as observed_mean
from xspfcp.core.curves.reference import control_cover, require_length, require_members
from xspfcp.core.curves.survey import Network, enough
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
    NO_CONTROL = 6


class Usage(Result):
    """What was analysed, and what was left out."""

    status: Ints = category(
        "whether the station was analysed, or why not", Status.__members__, CELL
    )
    coverage: Floats = variable("share of the values present in the analysed years", CELL)
    year_used: Bools = flag("whether the year had enough data to be analysed", YEAR)
    period: BestPeriod


class AmountSource(Result):
    """What the amounts of a result are amounts of."""

    amounts_of_curves: bool = flag(
        "whether sizes are of the curves as given, for want of the values before a transform"
    )


@dataclass(frozen=True)
class Rules:
    """What is known of a record before any of it is read."""

    labels: Floats
    time: Floats  #: (T,), as a fraction of a year
    dated: bool  #: whether ``time`` is known, and not merely spread over a year
    time_weights: Floats
    max_missing: float
    how: str | None
    raw_lost: bool  #: whether the curves are transformed, and the values from before are gone
    control_labels: Floats | None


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
    covariates: Floats  #: (n, k); k may be 0
    time: Floats  #: (T,), the position in the year, as a fraction of a year
    whole_year: bool  #: whether the curves span one year
    how: str | None  #: how ``Block.raw`` was folded; None for the user's own curves
    raw_lost: bool  #: whether ``Block.raw`` is the curves, though those are not as folded
    null: str  #: where the null comes from: "record", "control" or "members"
    reference_years: Floats  #: (m,), of ``Block.reference``, counted like ``steps``
    control_years: Bools  #: over all years of the control
    members: Bools  #: over all members, those that have data; one True without an ensemble
    member_checksums: Ints  #: over all members
    period: BestPeriod

    @property
    def analysed(self) -> Bools:
        """Which of all stations are analysed."""
        return self.status == Status.ANALYSED

    @property
    def steps(self) -> Floats:
        """The analysed years (n,) counted from the first, so that a missing year leaves a hole."""
        return _counted(self.labels)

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
        return Usage(
            status=self.status, coverage=self.coverage, year_used=self.years, period=self.period
        )

    def amount_source(self) -> AmountSource:
        """Say what the amounts are of."""
        return AmountSource(amounts_of_curves=self.raw_lost)


def _counted(labels: Floats) -> Floats:
    return np.rint((labels - labels[:1]) / np.diff(labels).min(initial=np.inf))


def _spans_year(time: Floats) -> bool:
    """Tell whether points go round the year, leaving no hole of more than a month or a step."""
    if time.size < 2:
        return bool(time.size and np.isclose(time[0], 0.5))
    ordered = np.sort(time % 1)
    return bool(np.diff(ordered, append=ordered[0] + 1).max() <= max(1.5 / time.size, 1 / 12))


def select(
    findings: list[Findings], points: Floats, weights: Floats, covariates: Floats, rules: Rules
) -> Selection:
    """Drop the nearly empty years, then the nearly empty points of the year, then stations."""
    network = Network([part.data for part in findings])
    network.check_codes()
    years, times = network.covered()
    counts, full = network.values_in(years, times), int(years.sum() * times.sum())
    members = np.sum([part.run_values for part in findings], axis=0) > 0
    null, reference = "record", rules.labels[:0]
    control_years, controlled = np.zeros(0, dtype=bool), np.ones(counts.size, dtype=bool)
    if rules.control_labels is not None:
        control = Network([part.control for part in findings if part.control])
        control_years, controlled = control_cover(control, times, rules.max_missing)
        null, reference = "control", rules.control_labels[control_years]
    elif members.size > 1:
        null, reference = "members", rules.labels[years]
        controlled = ~np.concatenate([part.agreeing for part in findings])
    reasons = {
        Status.INFINITE_VALUES: network.joined("infinite"),
        Status.TOO_MANY_GAPS: ~enough(counts, full, rules.max_missing),
        Status.CONSTANT: network.joined("constant"),
        Status.NO_POSITION: ~np.isfinite(points).all(axis=1),
        Status.NO_WEIGHT: ~(weights > 0),
        Status.NO_CONTROL: ~controlled,
    }
    others = [found for reason, found in reasons.items() if reason != Status.TOO_MANY_GAPS]
    period = best_period(
        network, ~np.any(others, axis=0), counts, labels=rules.labels, max_missing=rules.max_missing
    )
    raw_lost = rules.raw_lost or any(part.edited for part in findings)
    status = np.select(list(reasons.values()), [int(code) for code in reasons]).astype(np.int8)
    keep = status == Status.ANALYSED
    sample = np.zeros(keep.sum(), dtype=bool)
    if points.shape[1]:
        sample[correlation_sample(points[keep])] = True
    return Selection(
        years=years,
        times=times,
        status=status,
        coverage=ratio(counts, full),
        labels=rules.labels[years],
        time_weights=ratio(rules.time_weights[times], rules.time_weights[times].sum()),
        points=points[keep],
        weights=ratio(weights[keep] * keep.sum(), weights[keep].sum()),
        sample=sample,
        before=np.concatenate([[0], np.cumsum(keep)]),
        covariates=covariates[years],
        time=rules.time[times],
        whole_year=rules.dated and _spans_year(rules.time[times]),
        how=None if raw_lost else rules.how,
        raw_lost=raw_lost,
        null=null,
        reference_years=_counted(reference),
        control_years=control_years,
        members=members,
        member_checksums=np.sum([part.run_checksums for part in findings], axis=0),
        period=period,
    )


def require_usable(
    selection: Selection, *, min_years: int, covariate_names: tuple[str, ...]
) -> Selection:
    """Pass a selection on, unless too little of the record is left."""
    if selection.null == "members":
        require_members(selection.members, selection.member_checksums)
    if selection.labels.size < min_years:
        raise NoUsableDataError(
            f"only {selection.labels.size} of {selection.years.size} years have data, and the "
            f"minimum is {min_years}. Use a longer record, or lower min_coverage in to_curves."
        )
    if selection.null == "control":
        require_length(selection.reference_years.size, selection.labels.size, "years with data")
    if not selection.weights.size:
        codes, counts = np.unique(selection.status, return_counts=True)
        found = ", ".join(
            f"{Status(code).name.lower().replace('_', ' ')}: {count}"
            for code, count in zip(codes, counts, strict=True)
        )
        raise NoUsableDataError(f"no station can be analysed ({found}). {_way_out(selection)}")
    Covariates(covariate_names, selection.covariates).check(selection.labels)
    return selection


def _way_out(selection: Selection) -> str:
    period = selection.period
    if Status.NO_CONTROL in selection.status and selection.null == "members":
        return "The members do not differ in their weather. Analyse one, without members=."
    if Status.NO_CONTROL in selection.status:
        return "The control has too many gaps, or does not vary; check it, or raise max_missing."
    if Status.TOO_MANY_GAPS not in selection.status:
        return "Check the variable and its coordinates."
    best = (
        f" The years {period.best_first_year:g} to {period.best_last_year:g} would keep "
        f"{period.best_station_count:,}."
    )
    return (
        f"The best station has {selection.coverage.max():.0%} of its values; choose better "
        f"covered years, or raise max_missing.{best if period.best_station_count else ''}"
    )


def _keep(values: Floats, *masks: Bools) -> Floats:
    """Select along each axis of (runs, years, b, T), the stations first."""
    for axis in (2, 0, 1, 3):
        if not masks[axis].all():
            values = values.compress(masks[axis], axis=axis)
    return values.astype(float, copy=False)


def _masked_like(raw: Floats, curves: Floats) -> Floats:
    """Carry a mask that the user put on the curves over to the raw values."""
    gaps = np.isnan(curves)
    return np.where(gaps, np.nan, raw) if gaps.any() else raw


@dataclass(frozen=True)
class Block:
    """The analysed years and stations of one block."""

    curves: Floats  #: (n, b, T), with NaN in the gaps; a view of the user's memory
    rows: slice  #: its place among the analysed stations
    analysed: Bools  #: which stations of the whole block these are
    complete: bool
    raw: Floats  #: (n, b, T), the values before any transform and smoothing, with the same gaps
    #: (runs, m, b, T), with NaN in the gaps: a control, or the members' departures from their mean
    reference: Floats | None = None
    reference_raw: Floats | None = None

    @classmethod
    def cut(cls, layers: Layers, start: int, selection: Selection) -> "Block":
        """Apply a selection to the block whose first station has the number ``start``."""
        stop = start + layers.curves.shape[2]
        analysed = selection.status[start:stop] == Status.ANALYSED
        rows = slice(int(selection.before[start]), int(selection.before[stop]))
        complete = bool((selection.coverage[start:stop][analysed] == 1).all())

        def pair(values: Floats, raw: Floats | None, *kept: Bools) -> tuple[Floats, Floats]:
            values = _keep(values, *kept, analysed, selection.times)
            if raw is None or selection.raw_lost:
                return values, values
            return values, _masked_like(_keep(raw, *kept, analysed, selection.times), values)

        runs, raw_runs = pair(layers.curves, layers.raw, selection.members, selection.years)
        curves = runs[0] if len(runs) == 1 else ensemble_mean(runs)
        raw = curves
        if raw_runs is not runs:
            raw = raw_runs[0] if len(runs) == 1 else ensemble_mean(raw_runs)
        block = cls(curves, rows, analysed, complete, raw)
        if layers.control is not None:
            one = np.ones(1, dtype=bool)
            both = pair(layers.control, layers.control_raw, one, selection.control_years)
        elif len(runs) > 1:
            departures = widened(runs - curves)
            both = departures, departures if raw is curves else widened(raw_runs - raw)
        else:
            return block
        return replace(block, reference=both[0], reference_raw=both[1])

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
