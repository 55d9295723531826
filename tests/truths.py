"""Plain noise, whose annual means have variance 1 at each station, and shapes to add to it."""

import numpy as np
import xarray as xr

from xspfcp.core.robust.kind import ChangeKind

#: A strict level, with the fewest draws that reach it, keeps chance out of the tests.
STRICT = {"n_draws": 99, "level": 0.01}


def noise(seed=0, years=40, stations=16, points=4, first=1951):
    """Independent values at stations that lie from west (x = 0) to east (x = 1)."""
    values = np.random.default_rng(seed).normal(size=(years, stations, points)) * np.sqrt(points)
    coords = {
        "year": first + np.arange(years),
        "station": np.arange(stations),
        "time": (np.arange(points) + 0.5) / points,
        "x": ("station", np.linspace(0, 1, stations)),
        "y": ("station", 0.2 * (np.arange(stations) % 2)),
    }
    return xr.DataArray(values, coords, ("year", "station", "time"))


def swing(seed, curves, coefficient=0.95):
    """A stationary AR(1) series of variance 1, along the years of some curves."""
    values = np.random.default_rng([seed, 1]).normal(size=curves.year.size)
    for year in range(1, values.size):
        values[year] = coefficient * values[year - 1] + np.sqrt(1 - coefficient**2) * values[year]
    return curves.year.copy(data=values)


def step(curves, year):
    return 1.0 * (curves.year > year)


def ramp(curves, start=None):
    """A rise by 1 to the last year, from the first or after ``start``."""
    rise = np.maximum(curves.year - (start or curves.year.values[0]), 0)
    return rise / rise.values[-1]


def kind(result):
    return ChangeKind(result.change_kind.item()).name.lower()


def covered(result, name, truth):
    """Give the share of the intervals that hold the truth."""
    return ((result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])).mean().item()
