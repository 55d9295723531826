"""Read a time axis in any calendar, and cut it into years and periods of the year."""

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr

from xspfcp.core.arrays import Floats, Ints
from xspfcp.core.curves.folding import Periods
from xspfcp.errors import InputError

DAY = 86_400
#: The nominal length of each period, in days.
FREQUENCIES = {"day": 1.0, "half-month": 15.22, "month": 30.44, "season": 91.31, "year": 365.25}
_MONTHS = {"month": 1, "season": 3, "year": 12}
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: Steps that follow the months rather than the clock, in months: dekads up to years.
_CALENDAR_STEPS = (1 / 3, 1 / 2, 1, 3, 12)


@dataclass(frozen=True)
class Stamps:
    """Sorted dates, taken apart."""

    year: Ints
    month: Ints
    day: Ints
    seconds: Floats  #: since the first
    calendar: str

    @classmethod
    def read(cls, index: Any) -> "Stamps":
        """Take apart a sorted DatetimeIndex or CFTimeIndex."""
        if isinstance(index, xr.CFTimeIndex):
            calendar, seconds = index[0].calendar, index.asi8 / 1e6
        else:
            calendar = "proleptic_gregorian"
            seconds = index.tz_localize(None).values.astype("datetime64[s]").astype(float)
        parts = (
            np.asarray(getattr(index, name), dtype=np.int64) for name in ("year", "month", "day")
        )
        year, month, day = parts
        return cls(year, month, day, np.rint(seconds - seconds[0]), calendar)

    @property
    def step(self) -> float:
        """The usual step in days: the median, or the common divisor of a series with holes."""
        steps = np.diff(self.seconds)
        steps = steps[steps > 0]
        if steps.size == 0:
            raise InputError("the time axis has a single date. Give a series of several years.")
        median, short = np.quantile(steps, [0.5, 0.1], method="lower")
        return (
            float(short if median % short == 0 or median > 1.5 * short >= 42 * DAY else median)
            / DAY
        )

    @property
    def step_months(self) -> float | None:
        """The step in months, if it follows the calendar."""
        return next((m for m in _CALENDAR_STEPS if abs(self.step / (m * 30.44) - 1) < 0.09), None)

    def month_days(self, year: Ints, month: Ints) -> Ints:
        """Count the days of months."""
        if self.calendar == "360_day":
            return np.full(month.shape, 30)
        years, place = np.unique(year, return_inverse=True)
        leap = np.array(
            [cftime.is_leap_year(int(y), self.calendar, has_year_zero=True) for y in years]
        )
        return _MONTH_DAYS[month - 1] + (leap[place.reshape(year.shape)] & (month == 2))


def choose_frequency(stamps: Stamps, freq: str) -> str:
    """Pick the finest of half-months, months, seasons and years that the steps allow."""
    fitting = [name for name, days in FREQUENCIES.items() if stamps.step <= 1.09 * days]
    if freq == "auto":
        coarse = stamps.step > 1 and stamps.step_months != 0.5
        passed = ("day", "half-month") if coarse else ("day",)
        freq = next((name for name in fitting if name not in passed), "year")
    if freq not in fitting:
        way_out = f"Choose freq={fitting[0]!r} or coarser" if fitting else "Give a value every year"
        raise InputError(
            f"freq={freq!r} is finer than the data, whose step is {stamps.step:g} days. {way_out}."
        )
    return freq


@dataclass(frozen=True)
class Calendar:
    """The years and periods that a series is folded into."""

    years: Ints  #: labels
    month: Ints  #: (T,), the calendar month in which each period starts
    day: Ints  #: (T,), and its first day
    steps: slice  #: the time steps within these years
    periods: Periods
    dropped: list[int]  #: partial years


def _period_starts(stamps: Stamps, freq: str, start_month: int) -> tuple[Ints, Ints]:
    """Give the months since the start of the year, and the day, at which each period begins."""
    if freq in _MONTHS:
        offsets = np.arange(0, 12, _MONTHS[freq])
        return offsets, np.ones_like(offsets)
    if freq == "half-month":
        return np.repeat(np.arange(12), 2), np.tile([1, 16], 12)
    lengths = (
        np.full(12, 30) if stamps.calendar == "360_day" else np.roll(_MONTH_DAYS, 1 - start_month)
    )
    return np.repeat(np.arange(12), lengths), np.concatenate([np.arange(k) + 1 for k in lengths])


def _expected_steps(stamps: Stamps, freq: str, months: Ints, points: int) -> Floats:
    """Count the steps (years, T) of complete periods. ``months`` (years, 12) count from year 0."""
    shape = (len(months), points)
    if stamps.step_months is not None:
        return np.full(shape, 12 / points / stamps.step_months)
    days = stamps.month_days(months // 12, months % 12 + 1)
    if freq == "day":
        days = np.ones(shape, dtype=int)
    elif freq == "half-month":
        days = np.stack([np.full_like(days, 15), days - 15], axis=-1)
    return days.reshape(*shape, -1).sum(axis=-1) / stamps.step


def plan_calendar(stamps: Stamps, freq: str, start_month: int, min_coverage: float) -> Calendar:
    """Place every step in a period, and drop a first or last year that the axis does not span."""
    offsets, first_days = _period_starts(stamps, freq, start_month)
    points = offsets.size
    elapsed = 12 * stamps.year + stamps.month - start_month
    place = (
        np.searchsorted(32 * offsets + first_days, 32 * (elapsed % 12) + stamps.day, "right") - 1
    )
    years = np.arange(elapsed[0] // 12, elapsed[-1] // 12 + 1)
    months = 12 * years[:, None] + np.arange(12) + start_month - 1
    leap_day = (stamps.month == 2) & (stamps.day == 29) & (stamps.calendar != "360_day")
    # Monthly files may stamp one month on different days.
    identity = elapsed if (stamps.step_months or 0) >= 1 else stamps.seconds
    periods = Periods(
        index=(elapsed // 12 - years[0]) * points + place,
        skipped=leap_day & (freq == "day"),
        repeated=np.append(False, np.diff(identity) == 0),
        dates=10_000 * stamps.year + 100 * stamps.month + stamps.day,
        expected=_expected_steps(stamps, freq, months, points).ravel(),
    )
    covered = (periods.counts() >= periods.needed(min_coverage)).reshape(-1, points)
    live = np.flatnonzero(covered.any(axis=0))
    if live.size == 0:
        best = (periods.counts() / periods.expected).max()
        raise InputError(
            f"no {freq} has min_coverage={min_coverage} of its time steps; the best has "
            f"{best:.0%}. Lower min_coverage, or choose another freq."
        )
    whole = [covered[0, live[0]], covered[-1, live[-1]]]
    if stamps.step_months is None:
        # Steps that are absent within the axis are gaps, and do not make a year partial.
        ends = live[0], covered.size - points + live[-1]
        inner = stamps.seconds[(periods.index > ends[0]) & (periods.index < ends[1])]
        spans = (inner[0], stamps.seconds[-1] - inner[-1]) if inner.size else (0, 0)
        reached = (periods.index[0] <= ends[0], periods.index[-1] >= ends[1])
        needed = periods.needed(min_coverage)[list(ends)] * stamps.step * DAY
        whole = list(np.logical_or(whole, np.logical_and(reached, spans >= needed)))
    first, last = int(not whole[0]), years.size - int(not whole[1])
    if freq == "year" and stamps.step < 300:
        # One period is the whole year, so its ends are judged by the months on the axis.
        usual = elapsed % 12
        first = max(first, int(usual[0] > usual.min()))
        last = min(last, years.size - int(usual[-1] < usual.max()))
    if first >= last:
        raise InputError(
            f"the series holds no whole year that starts in month {start_month}. Give a longer "
            "record, or another start_month."
        )
    labels = years + (start_month > 1)
    bounds = np.searchsorted(periods.index, [first * points, last * points])
    return Calendar(
        years=labels[first:last],
        month=(offsets + start_month - 1) % 12 + 1,
        day=first_days,
        steps=slice(int(bounds[0]), int(bounds[1])),
        periods=periods.part(first * points, last * points),
        dropped=[int(label) for label in (*labels[:first], *labels[last:])],
    )
