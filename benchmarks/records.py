"""Synthetic records of any size, with weather that is correlated over about 1,000 km."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

_WAVES = 8


def _axes(rows: int, columns: int) -> dict[str, Any]:
    lat, lon = np.linspace(20, 70, rows), np.linspace(-30, 70, columns)
    return {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }


def _weather(weights: Any, north: Any, east: Any, seed: Any) -> Any:
    """Give fields (steps, rows, columns): large waves with the given weights, and local noise."""
    down, across = (np.cos(np.pi * np.outer(axis, np.arange(_WAVES))) for axis in (north, east))
    out = np.random.default_rng(seed).standard_normal((len(weights), north.size, east.size), "f4")
    out += down.astype("f4") @ weights.astype("f4") @ across.T.astype("f4") * (3 / _WAVES)
    return out


def _region(north: Any, east: Any) -> Any:
    return np.hypot(north[:, None] - 0.5, east - 0.4) < 0.2


def lazy_curves(rows: int, columns: int, years: int, points: int) -> xr.DataArray:
    """Give gridded curves that are drawn block by block, and change in the middle year."""
    weights = np.random.default_rng(0).standard_normal((years * points, _WAVES, _WAVES))
    east = np.linspace(0, 1, columns)

    def block(north: Any) -> Any:
        fields = _weather(weights, north, east, [0, round(north[0] * rows)])
        fields[years // 2 * points :] += 0.5 * _region(north, east)
        return np.moveaxis(fields.reshape(years, points, north.size, columns), 1, -1)

    north = da.from_array(
        np.linspace(0, 1, rows), chunks=max(2_000_000 // (years * points * columns), 1)
    )
    sizes = {"t": years, "x": columns, "m": points}
    values = da.blockwise(block, "tyxm", north, "y", new_axes=sizes, meta=np.empty((0,) * 4, "f4"))
    return xr.DataArray(values, _axes(rows, columns), ("year", "lat", "lon", "time"), "tas")


def network(stations: int, years: int, points: int) -> xr.DataArray:
    """Give curves in memory, at stations picked at random from a grid."""
    side = int(np.sqrt(2 * stations)) + 1
    grid = lazy_curves(side, side, years, points).compute()
    rows, columns = np.divmod(np.random.default_rng(0).permutation(side**2)[:stations], side)
    picked = grid.isel(lat=xr.Variable("station", rows), lon=xr.Variable("station", columns))
    return picked.copy(data=np.ascontiguousarray(picked.values, dtype=float))


def daily_series(rows: int, columns: int, years: int) -> xr.DataArray:
    """Give a lazy daily series (time, lat, lon) of float32."""
    time = xr.date_range("1981-01-01", f"{1980 + years}-12-31")
    weights = np.random.default_rng(0).standard_normal((time.size, _WAVES, _WAVES))
    north, east = np.linspace(0, 1, rows), np.linspace(0, 1, columns)

    def block(days: Any) -> Any:
        fields = _weather(weights[days], north, east, [0, days[0]])
        fields[days >= time.size // 2] += 0.15 * _region(north, east)
        return fields + 285

    days, sizes = da.arange(time.size, chunks=64), {"y": rows, "x": columns}
    values = da.blockwise(block, "tyx", days, "t", new_axes=sizes, meta=np.empty((0,) * 3, "f4"))
    return xr.DataArray(
        values, {"time": time} | _axes(rows, columns), ("time", "lat", "lon"), "tas"
    )


def write_layouts(series: xr.DataArray, folder: Path) -> dict[str, str]:
    """Store a series as archives do, and give the pattern that opens each layout."""
    series = series.compute()
    for year, part in series.groupby("time.year"):
        part.to_netcdf(folder / f"year_{year}.nc")
    daily = {"tas": {"chunksizes": (1, *series.shape[1:])}}
    series.to_netcdf(folder / "days.nc", encoding=daily)
    series.chunk(time=365, lat=50, lon=50).to_zarr(folder / "tiles.zarr", consolidated=False)
    names = {
        "a file a year": "year_*.nc",
        "a chunk a day": "days.nc",
        "Zarr in tiles": "tiles.zarr",
    }
    return {layout: str(folder / name) for layout, name in names.items()}
