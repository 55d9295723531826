"""Names for the times of year."""

import calendar
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xspfcp.core.arrays import Bools, Ints
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.wording import joined

#: More separate parts of the year than this are counted, not listed.
_MOST_PARTS = 4
_ALL = "all months"


def _runs(flags: Bools) -> list[Ints]:
    places = np.flatnonzero(flags)
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1) if places.size else []


def _month(number: int) -> str:
    return calendar.month_name[int(number) % 12 + 1]


def month_names(flags: Bools) -> str:
    """Name some of the twelve months, as in "June and November to February"."""
    start = int(np.argmin(flags))  # no run crosses a month that is not flagged
    runs = [run + start for run in _runs(np.roll(flags, -start))]
    return joined(_month(run[0]) + f" to {_month(run[-1])}" * (run.size > 1) for run in runs)


@dataclass(frozen=True)
class Times:
    """The names of the points of a curve."""

    time: xr.DataArray
    months: Ints | None  #: in which each point starts, from 0; None if that is not known
    freq: str

    @classmethod
    def of(cls, result: Reading) -> "Times":
        """Take the months from ``to_curves``, from dates, or from the labels 1 to 12."""
        time = result.data[result.data.attrs["time_dim"]]
        freq = str(time.attrs.get("long_name", "")).removeprefix("middle of the ").split(",")[0]
        months = None
        if "start_month" in time.coords:
            months = time.start_month.values - 1
        elif hasattr(time, "dt") and hasattr(time.dt, "month"):
            months = time.dt.month.values - 1
        elif time.dtype.kind in "fiu" and sorted(time.values) == list(range(1, 13)):
            months = time.values - 1
        return cls(time, None if months is None else months.astype(int), freq)

    def _label(self, place: int) -> str:
        label = self.time.values[place]
        return f"{label:.3g}" if self.time.dtype.kind == "f" and abs(label) < 100 else str(label)

    def name(self, flags: Bools) -> str:
        """Name the flagged points. Fine ones name the months that they half fill."""
        if self.months is None:
            runs = _runs(flags)
            if len(runs) > _MOST_PARTS:
                return f"{flags.sum()} of the {flags.size} points of the year"
            ends = (dict.fromkeys(map(self._label, run[[0, -1]])) for run in runs)
            return f"{self.time.name} {joined(' to '.join(pair) for pair in ends)}"
        share = np.bincount(self.months, flags, 12) / np.bincount(self.months, None, 12).clip(1)
        chosen = share >= 0.5 if (share >= 0.5).any() else share == share.max()
        if self.freq == "season":
            chosen = chosen | np.roll(chosen, 1) | np.roll(chosen, 2)
        return _ALL if chosen.all() else month_names(chosen)

    def point(self, place: int) -> str:
        """Name one point."""
        if self.months is None or self.freq not in ("day", "half-month"):
            return self.name(np.arange(self.time.size) == place)
        day, month = int(self.time.start_day[place]), _month(self.months[place])
        return (
            f"{day} {month}" if self.freq == "day" else f"{'early' if day == 1 else 'late'} {month}"
        )

    @property
    def season(self) -> str | None:
        """The months that the curves cover, if those are known and not the whole year."""
        if self.months is None or self.freq not in ("day", "half-month", "month", "season"):
            return None
        covered = self.name(np.ones(self.time.size, dtype=bool))
        return None if covered == _ALL else covered
