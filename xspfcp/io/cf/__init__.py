"""NetCDF files and Zarr stores that follow the CF conventions, or nearly do."""
