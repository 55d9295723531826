"""The times of year that changed, and the amplitude and timing of the annual cycle."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xspfcp.core.arrays import Bools
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.quantity import Quantity, Size
from xspfcp.summary.times import Times
from xspfcp.summary.wording import figures, joined


@dataclass(frozen=True)
class Course:
    """The change of the marked stations' average through the year."""

    times: Times
    curve: xr.Dataset
    changed: Bools

    @classmethod
    def of(cls, result: Reading) -> "Course | None":
        """Give the course, or None for annual data and for a result that lacks it."""
        data = result.data
        if "time_changed" not in data or data.time_changed.size < 2:
            return None
        curve = data[[f"group_curve{end}" for end in ("", "_lower", "_upper")]]
        changed = data.time_changed.values.astype(bool)
        return cls(Times.of(result), curve.sel(station_group="changed"), changed)

    def moved(self, sign: int) -> Bools:
        """Say at which times the average clearly moved in one direction."""
        nearest = self.curve.group_curve_lower if sign > 0 else self.curve.group_curve_upper
        return self.changed & (sign * nearest.values > 0)

    @property
    def opposite(self) -> bool:
        """Whether it rose at some times and fell at others."""
        return bool(self.moved(1).any() and self.moved(-1).any())

    @property
    def throughout(self) -> str:
        """The words for all points of the curves."""
        return f"throughout {self.times.season or 'the year'}"

    def size(self, place: int) -> Size:
        """Give the change at one point."""
        return Size.of(self.curve.isel({self.times.time.name: place}), "group_curve")

    def peak(self, sign: int) -> int:
        """Find the point of the largest clear change in one direction."""
        return int(np.where(self.moved(sign), sign * self.curve.group_curve, -np.inf).argmax())

    def clause(self, sign: int, quantity: Quantity, units: str) -> str:
        """Write "warmed in May to August, most in July, by 2.0 K (1.7 to 2.3)"."""
        place, moved = self.peak(sign), self.moved(sign)
        peak = f"{'on' if self.times.freq == 'day' else 'in'} {self.times.point(place)}"
        when = self.throughout if moved.all() else f"clearly in {self.times.name(moved)}"
        when = peak if moved.sum() == 1 else f"{when}, most {peak},"
        return f"{quantity.verbs[sign]} {when} by {self.size(place).text(units, signed=False)}"

    @property
    def even(self) -> bool:
        """Whether the intervals of all times have a value in common."""
        return bool(self.curve.group_curve_lower.max() <= self.curve.group_curve_upper.min())


def _opening(result: Reading, subject: str) -> str:
    """Begin a sentence on the size of a step, which a gradual change does not have."""
    gradual = result.kind == "gradual" and not result.year_given
    return f"From the earlier years to the later, {subject}" if gradual else subject.capitalize()


def times_of_year(result: Reading, quantity: Quantity, *, split: bool) -> Iterator[str]:
    """Say when in the year the marked stations changed. With ``split``, they moved both ways."""
    course = Course.of(result)
    if course is None or not course.changed.any():
        return
    signs = [sign for sign in (1, -1) if course.moved(sign).any()]
    clear = course.times.name(course.changed)
    if not signs or (split and not course.opposite):  # their average would hide the change
        yield f"The change is clear in {clear}."
    elif course.even and course.changed.all():
        yield f"The change is much the same {course.throughout}."
    elif course.even:
        yield f"The change is clear in {clear}, but may be alike {course.throughout}."
    else:
        units = quantity.units + " a decade" * (result.call == "trend")
        subject = "they" if result.data.changed.sum() > 1 else f"the {result.noun}"
        subject = subject if quantity.verbs[1] == "warmed" else "the values"
        clauses = ", and ".join(course.clause(sign, quantity, units) for sign in signs)
        yield f"{_opening(result, subject)} {clauses}."


def _clear(result: Reading, name: str, words: dict[int, str], units: str) -> Iterator[str]:
    """Describe a size that is clear at half of the marked stations or more."""
    data, marked = result.data, result.data.changed.values
    value, lower, upper = (data[name + end].values[marked] for end in ("", "_lower", "_upper"))
    clear = {1: lower > 0, -1: upper < 0}
    total = sum(int(each.sum()) for each in clear.values())
    for sign, where in clear.items():
        if 2 * total >= value.size and where.sum() >= max(total / 5, 1):
            size = figures(abs(float(np.median(value[where]))))[0] + units
            typical = "typically " if where.sum() > 1 else ""
            yield f"{words[sign]} at {result.count(int(where.sum()))} ({typical}by {size})"


def annual_cycle(result: Reading, quantity: Quantity) -> Iterator[str]:
    """Say how the amplitude and the timing changed, where they did so clearly."""
    if "amplitude_change" not in result.data:
        return
    amplitude = {1: "grew in amplitude", -1: "shrank in amplitude"}
    parts = [
        *_clear(result, "amplitude_change", amplitude, quantity.units),
        *_clear(result, "phase_change", {1: "came later", -1: "came earlier"}, " days"),
    ]
    if parts:
        yield f"{_opening(result, 'the annual cycle')} {joined(parts)}."
