"""The variables that hold sizes."""

from typing import Any

from xspfcp.core.arrays import Bools, Floats, Ints
from xspfcp.core.results import (
    AMOUNT_UNITS,
    CELL,
    DATA_UNITS,
    DAYS,
    PERCENT,
    PERCENT_PER_DECADE,
    SLOPE_UNITS,
    TIME,
    YEAR,
    Result,
    flag,
    variable,
)

GROUP = "station_group"
GROUPS = ("all", "changed", "increased", "decreased")


def _amount(long_name: str, *dims: str) -> Any:
    return variable(long_name, *dims, units=AMOUNT_UNITS)


def _rate(long_name: str, *dims: str) -> Any:
    return variable(long_name, *dims, units=SLOPE_UNITS)


def _end(side: str, name: str, units: str, *dims: str) -> Any:
    return variable(f"{side} end of the 95% interval of {name}", *dims, units=units)


class Amounts(Result):
    """The size of a step at each station."""

    change_amount: Floats = _amount("change of the annual value", CELL)
    change_amount_lower: Floats = _end("lower", "change_amount", AMOUNT_UNITS, CELL)
    change_amount_upper: Floats = _end("upper", "change_amount", AMOUNT_UNITS, CELL)


class Percents(Result):
    """The same against the earlier amount, for sums."""

    change_percent: Floats = variable("change of the annual total", CELL, units=PERCENT)
    change_percent_lower: Floats = _end("lower", "change_percent", PERCENT, CELL)
    change_percent_upper: Floats = _end("upper", "change_percent", PERCENT, CELL)


class CycleChange(Result):
    """The step in the annual harmonic at each station."""

    amplitude_change: Floats = _amount("change in the amplitude of the annual harmonic", CELL)
    amplitude_change_lower: Floats = _end("lower", "amplitude_change", AMOUNT_UNITS, CELL)
    amplitude_change_upper: Floats = _end("upper", "amplitude_change", AMOUNT_UNITS, CELL)
    phase_change: Floats = variable("delay of the annual harmonic", CELL, units=DAYS)
    phase_change_lower: Floats = _end("lower", "phase_change", DAYS, CELL)
    phase_change_upper: Floats = _end("upper", "phase_change", DAYS, CELL)


class GradualSlopes(Result):
    """The slope at each station, beside a step."""

    gradual_slope: Floats = _rate("change of the annual value in a decade", CELL)
    gradual_slope_lower: Floats = _end("lower", "gradual_slope", SLOPE_UNITS, CELL)
    gradual_slope_upper: Floats = _end("upper", "gradual_slope", SLOPE_UNITS, CELL)


class Slopes(Result):
    """The slope at each station."""

    slope: Floats = _rate("change of the annual value in a decade", CELL)
    slope_lower: Floats = _end("lower", "slope", SLOPE_UNITS, CELL)
    slope_upper: Floats = _end("upper", "slope", SLOPE_UNITS, CELL)


class SlopePercents(Result):
    """The same against the mean amount, for sums."""

    slope_percent: Floats = variable(
        "change of the annual total in a decade, against its mean", CELL, units=PERCENT_PER_DECADE
    )
    slope_percent_lower: Floats = _end("lower", "slope_percent", PERCENT_PER_DECADE, CELL)
    slope_percent_upper: Floats = _end("upper", "slope_percent", PERCENT_PER_DECADE, CELL)


class SlopeCurves(Result):
    """The slope at each station and time of year."""

    slope_curve: Floats = _rate("change in a decade at each time of year", CELL, TIME)


class GroupSeries(Result):
    """The yearly series of the network and of its changed parts."""

    group_count: Ints = variable("number of stations in the group", GROUP, dtype="int32")
    group_anomaly: Floats = _amount("anomaly of the group's annual value", GROUP, YEAR)
    group_fit: Floats = _amount("shape fitted to group_anomaly", GROUP, YEAR)


class GroupSlopes(Result):
    """The slope of each group's series."""

    group_slope: Floats = _rate("change of the group's annual value in a decade", GROUP)
    group_slope_lower: Floats = _end("lower", "group_slope", SLOPE_UNITS, GROUP)
    group_slope_upper: Floats = _end("upper", "group_slope", SLOPE_UNITS, GROUP)


class GroupAmounts(Result):
    """The step in each group's series."""

    group_amount: Floats = _amount("change of the group's annual value", GROUP)
    group_amount_lower: Floats = _end("lower", "group_amount", AMOUNT_UNITS, GROUP)
    group_amount_upper: Floats = _end("upper", "group_amount", AMOUNT_UNITS, GROUP)


class GroupPercents(Result):
    """The same against the earlier amount, for sums."""

    group_percent: Floats = variable("change of the group's annual total", GROUP, units=PERCENT)
    group_percent_lower: Floats = _end("lower", "group_percent", PERCENT, GROUP)
    group_percent_upper: Floats = _end("upper", "group_percent", PERCENT, GROUP)


class GroupChangeCurves(Result):
    """Each group's step through the year."""

    group_curve: Floats = _amount("change of the group at each time of year", GROUP, TIME)
    group_curve_lower: Floats = _end("lower", "group_curve", AMOUNT_UNITS, GROUP, TIME)
    group_curve_upper: Floats = _end("upper", "group_curve", AMOUNT_UNITS, GROUP, TIME)


class GroupSlopeCurves(Result):
    """Each group's slope through the year."""

    group_curve: Floats = _rate("change of the group in a decade at each time of year", GROUP, TIME)
    group_curve_lower: Floats = _end("lower", "group_curve", SLOPE_UNITS, GROUP, TIME)
    group_curve_upper: Floats = _end("upper", "group_curve", SLOPE_UNITS, GROUP, TIME)


class Seasons(Result):
    """When in the year the marked stations changed."""

    time_changed: Bools = flag("whether the changed region changed at this time of year", TIME)


def _series(stations: str) -> Any:
    return variable(f"annual mean anomaly, averaged over {stations}", YEAR, units=DATA_UNITS)


class RegionalSeries(Result):
    """The yearly series of the network and of its changed parts, in the units of the curves."""

    anomaly_all: Floats = _series("all analysed stations")
    anomaly_increased: Floats = _series("the changed stations whose annual mean rose")
    anomaly_decreased: Floats = _series("the changed stations whose annual mean fell")
