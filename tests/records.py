"""Small records with a known change, and ways to compare results."""

from contextlib import contextmanager

import dask
import numpy as np
import pytest
import xarray as xr

from studies.sources import DATA

#: The last year before the change in :func:`network` and :func:`grid`.
CHANGE = 1989


def _values(time, west, seed, step):
    noise = np.random.default_rng(seed).standard_normal((time.size, *west.shape))
    column = (slice(None),) + (None,) * west.ndim
    cycle = 15 + 5 * np.sin(2 * np.pi * np.asarray(time.month) / 12)
    return cycle[column] + noise + step * (np.asarray(time.year) > CHANGE)[column] * west


def dates(freq="MS", calendar="standard", first=1980, years=20):
    ends = f"{first:04d}-01-01", f"{first + years:04d}-01-01"
    numpy = calendar == "standard" and 1700 < first < 2200
    return xr.date_range(
        *ends, freq=freq, calendar=calendar, inclusive="left", use_cftime=not numpy
    )


def network(freq="MS", stations=16, seed=0, step=2.0, **time):
    """A series (time, station), whose western half warms."""
    rng, time = np.random.default_rng(seed + 1000), dates(freq, **time)
    lat, lon = rng.uniform(35, 50, stations), np.linspace(-20, 20, stations)
    coords = {
        "time": time,
        "station": [f"S{number:03d}" for number in range(stations)],
        "lat": ("station", lat, {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("station", lon, {"units": "degrees_east", "standard_name": "longitude"}),
    }
    attrs = {"units": "degC", "long_name": "air temperature"}
    return xr.DataArray(
        _values(time, lon < 0, seed, step), coords, ("time", "station"), "tas", attrs
    )


def grid(rows=5, columns=8, seed=0, step=2.0):
    """A monthly series (time, lat, lon), whose western half warms."""
    time, lat, lon = dates(), np.linspace(30, 70, rows), np.linspace(-21, 21, columns)
    values = _values(time, np.broadcast_to(lon < 0, (rows, columns)), seed, step)
    coords = {
        "time": time,
        "lat": ("lat", lat, {"units": "degrees_north", "standard_name": "latitude"}),
        "lon": ("lon", lon, {"units": "degrees_east", "standard_name": "longitude"}),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "tas", {"units": "degC"})


def run(series, **options):
    return series.spfcp.to_curves().spfcp.analyze(n_draws=99, **options).compute()


def assert_same(found, expected, rtol=1e-7, order=slice(None)):
    """Compare what a result says, whatever its labels. ``order`` lists expected's stations."""
    for name in ("pvalue", "beyond_trend_pvalue", "detected", "n_components", "change_year"):
        assert found[name].item() == expected[name].item(), name
    for name in ("statistic", "bandwidth", "q", "change_year_lower", "change_year_upper"):
        np.testing.assert_allclose(found[name], expected[name], rtol=rtol, atol=rtol, err_msg=name)
    for name in ("w", "changed", "status"):
        ours, theirs = (r[name].values.ravel().astype(float) for r in (found, expected))
        np.testing.assert_allclose(ours, theirs[order], rtol=rtol, atol=rtol, err_msg=name)


def real_file(pattern):
    """Give the path of a real record, or skip the test."""
    if not DATA.is_dir():
        pytest.skip(f"the real records are not in {DATA}; set XSPFCP_DATA")
    return str(DATA / pattern)


@contextmanager
def counting_computes():
    """Give a list that grows by one with each computation that dask starts."""
    calls = []

    def scheduler(graph, keys, **options):
        calls.append(keys)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        yield calls
