"""Read NetCDF files through netCDF4, with no handle that outlives the reading."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK  # xarray may be writing in another thread

Box = tuple[slice, ...]


def _mapped(path: Path) -> Any:
    """Map an HDF5 file into memory, where the file system allows it.

    Opened by name, it would share HDF5's state with any handle that the user holds on it. That
    may be stale, and where the file holds text, closing one handle can crash the other.
    """
    with path.open("rb") as file, suppress(OSError):
        if file.read(4) == b"\x89HDF":
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return None


@contextmanager
def open_store(path: Path) -> Iterator[xr.backends.NetCDF4DataStore]:
    """Open a file for the length of a ``with`` block."""
    with NETCDF4_PYTHON_LOCK:
        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset(path, memory=_mapped(path)))
    try:
        yield store
    finally:
        store.close()


@dataclass(frozen=True)
class LibraryReader:
    """Reads any variable, one thread at a time."""

    path: Path
    name: str

    def __call__(self, box: Box) -> NDArray[Any]:
        """Give the stored numbers within a box."""
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(self.path, memory=_mapped(self.path)) as file:
            file.set_auto_maskandscale(False)
            return np.asarray(file[self.name][box])
