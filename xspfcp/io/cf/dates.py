"""Decode time axes, also those in months or years, and centre stamps within their bounds."""

import calendar as names
import re
import warnings
from collections.abc import Hashable
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xspfcp.errors import InputError, InputWarning
from xspfcp.labelled.inputs.bounds import bounds_name

_COUNTED = re.compile(r"\s*(month|year|yr)s?\s+since\s+(.+)", re.IGNORECASE)
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap"}


def holds_dates(variable: xr.Variable) -> bool:
    """Tell whether a variable holds NumPy or cftime dates."""
    if variable.dtype != object or not variable.size:
        return variable.dtype.kind == "M"
    return isinstance(variable[(0,) * variable.ndim].values.item(), cftime.datetime)


def _origin(text: str) -> tuple[int, int, int]:
    if numeric := re.match(
        r"(\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?))?)?(?:[ T]\d.*)?$", text.strip()
    ):
        return int(numeric[1]), int(numeric[2] or 1), int(numeric[3] or 1)
    months = [m for m in range(1, 13) if names.month_abbr[m].lower() in text.lower()]
    year, day = re.search(r"\b\d{4}\b", text), re.search(r"(?<![\d:])\d\d?(?![\d:])", text)
    if year is None or len(months) != 1:
        raise InputError(
            f"the time axis counts from {text!r}, which is not a date that xspfcp reads. Set its "
            "units to a form such as 'months since 1899-01-01'."
        )
    return int(year[0]), months[0], int(day[0]) if day else 1


def _count_months(values: Any, units: re.Match[str], calendar: str) -> Any:
    """Turn calendar months or years since an origin into dates."""
    year, month, day = _origin(units[2])
    months = np.asarray(values, dtype=float) * (1 if units[1].lower() == "month" else 12)
    if np.isnan(months).any():
        raise InputError("the time axis has missing values. Drop those steps.")
    months = months + 12 * year + month - 1 + (day - 1) / 31
    # A twelfth of a year is often written with two or three digits.
    rounded = (np.abs(months - np.rint(months)) < 0.05) & (day == 1)
    months = np.where(rounded, np.rint(months), months)

    def date(count: float) -> Any:
        first = cftime.datetime(
            int(count // 12), int(count % 12) + 1, 1, calendar=calendar, has_year_zero=True
        )
        return first.replace(day=1 + int(count % 1 * first.daysinmonth + 1e-6))

    days = cftime.date2num(np.vectorize(date, "O")(months), "days since 2000-01-01", calendar)
    return np.asarray(days, dtype=float)


def decode_dates(dataset: xr.Dataset) -> xr.Dataset:
    """Decode every variable that counts time since an origin."""
    bounds = {bounds_name(dataset[name]) for name in dataset.variables}
    counted = {
        name: variable
        for name, variable in dataset.variables.items()
        if " since " in str(variable.attrs.get("units")) and variable.dtype.kind in "fiu"
        if name not in bounds  # they follow their axis, whose calendar they may not repeat
    }
    for name, variable in counted.items():
        attrs = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
        calendar = str(attrs.get("calendar", "standard")).lower()
        attrs["calendar"] = _CALENDARS.get(calendar, calendar)
        for each in {name, bounds_name(dataset[name])} & set(dataset.variables):
            if holds_dates(dataset.variables[each]):
                continue
            raw = dataset.variables[each].to_base_variable().copy(deep=False)
            raw.attrs, raw.encoding = attrs | raw.attrs | {"calendar": attrs["calendar"]}, {}
            units = _COUNTED.match(raw.attrs["units"])
            try:
                if units:
                    if attrs["calendar"] in ("standard", "gregorian"):
                        raw.attrs["calendar"] = "proleptic_gregorian"
                    raw = raw.copy(data=_count_months(raw.values, units, raw.attrs["calendar"]))
                    raw.attrs["units"] = "days since 2000-01-01"
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", xr.SerializationWarning)  # about cftime
                    decoded = xr.decode_cf(xr.Dataset({"dates": raw})).variables["dates"].load()
            except InputError:
                raise
            except (ValueError, OverflowError) as error:
                raise InputError(
                    f"{str(each)!r} cannot be decoded from {attrs['units']!r} in the calendar "
                    f"{calendar!r}. Correct these attributes, or drop the variable."
                ) from error
            assign = dataset.assign_coords if each in dataset.coords else dataset.assign
            dataset = assign({each: decoded})
    return dataset


def date_the_years(dataset: xr.Dataset) -> xr.Dataset:
    """Turn an axis of whole years, if it is the only one in time, into dates at midyear."""
    year = next((dim for dim in dataset.indexes if str(dim).lower() in ("year", "time")), None)
    if (
        year is None
        or dataset[year].dtype.kind not in "fiu"
        or {"year", "time"} <= set(dataset.dims)
    ):
        return dataset
    years, units = dataset[year].values, str(dataset[year].attrs.get("units", "")).lower()
    named = str(year).lower() == "year" or units in ("year", "years")
    if not named or np.any(years % 1) or not np.all((years > 0) & (years < 10_000)):
        return dataset
    dates = [cftime.DatetimeProlepticGregorian(int(each), 7, 1) for each in years]
    return (
        dataset.drop_vars([year])
        .rename_dims({year: "time"} if year != "time" else {})
        .assign_coords(time=dates)
    )


def centre_stamps(series: xr.DataArray, dataset: xr.Dataset, time: Hashable) -> xr.DataArray:
    """Stamp each step in the middle of its bounds, where the Dataset has them."""
    name = bounds_name(dataset[time])
    if name not in dataset.variables or not holds_dates(dataset.variables[name]):
        return series
    (dim,) = series[time].dims
    ends = dataset[name].transpose(dim, ...).values.reshape(series.sizes[dim], -1)
    if pd.isna(ends).any():
        return series
    stamps = series[time].values
    slack: Any = timedelta(days=1) if stamps.dtype == object else np.timedelta64(1, "D")
    try:
        agree = all((ends.min(axis=1) - slack <= stamps) & (stamps <= ends.max(axis=1) + slack))
    except TypeError:  # different calendars
        agree = False
    if not agree:
        warnings.warn(
            f"some stamps of {str(time)!r} lie outside their bounds {name!r}, so the bounds are "
            "ignored. Check that the stamps fall within the periods that they stand for.",
            InputWarning,
            stacklevel=3,
        )
        return series
    attrs = {key: value for key, value in series[time].attrs.items() if key != "bounds"}
    return series.assign_coords({time: (dim, ends[:, 0] + (ends[:, -1] - ends[:, 0]) / 2, attrs)})
