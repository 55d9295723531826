"""Read a time axis in any calendar."""

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr

from xspfcp.core.arrays import Floats, Ints
from xspfcp.core.curves.spans import DAY, Clock, usual_step
from xspfcp.errors import InputError

__all__ = ["DAY", "FREQUENCIES", "MONTH_DAYS", "Stamps"]

#: The nominal length of each period, in days.
FREQUENCIES = {"day": 1.0, "half-month": 15.22, "month": 30.44, "season": 91.31, "year": 365.25}
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: The years that a clock runs before the first stamp and after the last.
_MARGIN = 2


@dataclass(frozen=True)
class Stamps:
    """Sorted dates, taken apart."""

    year: Ints
    month: Ints
    day: Ints
    seconds: Floats  #: since the first
    calendar: str
    first_second: float  #: the first one's time of day

    @classmethod
    def read(cls, index: Any) -> "Stamps":
        """Take apart a sorted DatetimeIndex or CFTimeIndex."""
        first = index[0]
        if isinstance(index, xr.CFTimeIndex):
            calendar, seconds = first.calendar, index.asi8 / 1e6
        else:
            calendar = "proleptic_gregorian"
            seconds = index.tz_localize(None).values.astype("datetime64[s]").astype(float)
        parts = (
            np.asarray(getattr(index, name), dtype=np.int64) for name in ("year", "month", "day")
        )
        year, month, day = parts
        second = 3600 * first.hour + 60 * first.minute + first.second
        return cls(year, month, day, np.rint(seconds - seconds[0]), calendar, second)

    @property
    def step(self) -> float:
        """The usual step in days."""
        if not self.seconds.any():
            raise InputError("the time axis has a single date. Give a series of several years.")
        return usual_step(self.seconds) / DAY

    @property
    def first_year(self) -> int:
        """The year in which :meth:`clock` starts."""
        return int(self.year[0]) - _MARGIN

    def clock(self) -> Clock:
        """Lay out the months of the calendar around these dates."""
        years = range(self.first_year, int(self.year[-1]) + _MARGIN + 1)
        days = np.tile(30 if self.calendar == "360_day" else MONTH_DAYS, (len(years), 1))
        days = np.broadcast_to(days, (len(years), 12)).astype(float)
        if self.calendar != "360_day":
            days[:, 1] += [cftime.is_leap_year(y, self.calendar, has_year_zero=True) for y in years]
        return Clock(np.append(0.0, np.cumsum(days)) * DAY)

    def times(self, clock: Clock) -> Floats:
        """Give the dates as seconds on their clock."""
        months = 12 * (self.year - self.first_year) + self.month - 1
        return clock.edges[months] + DAY * (self.day - 1) + (self.seconds + self.first_second) % DAY
