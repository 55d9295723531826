"""True positions on a grid with a rotated pole (CF appendix F)."""

import numpy as np
import xarray as xr

_POLE = ("grid_north_pole_latitude", "grid_north_pole_longitude")


def unrotated(
    lat: xr.Variable, lon: xr.Variable, mapping: xr.Variable
) -> tuple[xr.Variable, xr.Variable] | None:
    """Give true latitudes and longitudes, or None if the mapping names no rotated pole."""
    try:
        pole_lat, pole_lon = (float(np.ravel(mapping.attrs[key])[0]) for key in _POLE)
        turn = float(np.ravel(mapping.attrs.get("north_pole_grid_longitude", 0))[0])
    except (KeyError, ValueError):
        return None
    lat, lon = (each.to_base_variable().astype(float) for each in (lat, lon))
    sizes = {**lat.sizes, **lon.sizes}
    north, east = (np.radians(each.set_dims(sizes).values) for each in (lat, lon - turn))
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    sine, cosine = np.sin(np.radians(pole_lat)), np.cos(np.radians(pole_lat))
    x, z = sine * x - cosine * z, cosine * x + sine * z
    true_lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
    true_lon = (np.degrees(np.arctan2(y, x)) + pole_lon) % 360 - 180
    return (
        xr.Variable(
            tuple(sizes), true_lat, {"standard_name": "latitude", "units": "degrees_north"}
        ),
        xr.Variable(
            tuple(sizes), true_lon, {"standard_name": "longitude", "units": "degrees_east"}
        ),
    )
