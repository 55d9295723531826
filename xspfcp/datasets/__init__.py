"""A real record that ships with the package."""

from importlib.resources import as_file, files

import xarray as xr


def us_precipitation() -> xr.DataArray:
    """Load the monthly precipitation of 344 US climate divisions, from 1895 to 2018.

    The values are NOAA's (nClimDiv, National Centers for Environmental Information). They come by
    way of the R package ncdfgeom, by David Blodgett and Luke Winslow, under CC0.

    Returns
    -------
    xarray.DataArray
        Totals in mm, ``(time, station)``, with each division's name and position.
    """
    with as_file(files(__name__) / "us_precipitation.nc") as path:
        return xr.load_dataset(path)["pr"].drop_encoding()
