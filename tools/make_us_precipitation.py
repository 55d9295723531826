"""Convert ncdfgeom's climate divisions into the record that the package ships.

apt-get download r-cran-ncdfgeom && dpkg -x r-cran-ncdfgeom_*.deb ncdfgeom
gunzip -k ncdfgeom/usr/share/doc/r-cran-ncdfgeom/tests/testthat/data/climdiv_prcp.nc.gz
python tools/make_us_precipitation.py .../climdiv_prcp.nc xspfcp/datasets/us_precipitation.nc
"""

import sys

import numpy as np
import xarray as xr


def convert(source: str, target: str) -> None:
    """Keep the whole years, in mm, packed in the hundredths of an inch that NOAA reports."""
    raw = xr.load_dataset(source).sel(time=slice("1895", "2018"))
    inches = raw["climdiv_prcp_inches"].transpose("time", "instance").values
    names = [name.decode().strip() for name in raw["CLIMDIV_NAME"].values]
    rain = {
        "standard_name": "lwe_thickness_of_precipitation_amount",
        "long_name": "precipitation",
        "units": "mm",
        "cell_methods": "time: sum",
    }
    identifier = {"cf_role": "timeseries_id", "long_name": "state and climate division number"}
    coords = {
        "time": ("time", raw["time"].values, {"standard_name": "time", "axis": "T"}),
        "station": ("station", raw["instance_name"].values.astype(str), identifier),
        "station_name": ("station", names, {"long_name": "name of the climate division"}),
        **{name: ("station", raw[name].values, raw[name].attrs) for name in ("lat", "lon")},
    }
    attrs = {
        "Conventions": "CF-1.11",
        "featureType": "timeSeries",
        "title": "Monthly precipitation of the climate divisions of the contiguous United States",
        "institution": "NOAA National Centers for Environmental Information",
        "source": "nClimDiv, as climdiv_prcp.nc in ncdfgeom 1.1.4 (David Blodgett, Luke Winslow)",
        "license": "CC0-1.0",
        "history": "Converted from inches to mm; the incomplete year 2019 and the outlines removed",
    }
    millimetres = np.rint(inches.astype(float) * 100) * 0.254
    record = xr.Dataset({"pr": (("time", "station"), millimetres, rain)}, coords, attrs)
    packing = {"dtype": "int16", "scale_factor": 0.254, "_FillValue": -1}
    encoding = {
        "pr": packing | {"zlib": True, "complevel": 9, "shuffle": True},
        "time": {"units": "days since 1895-01-01", "dtype": "int32"},
        **{name: {"_FillValue": None} for name in ("lat", "lon")},
    }
    record.to_netcdf(target, encoding=encoding)


if __name__ == "__main__":
    convert(*sys.argv[1:])
