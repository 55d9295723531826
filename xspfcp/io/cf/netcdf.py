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
from xarray.backends.locks import HDF5_LOCK, NETCDFC_LOCK

Box = tuple[slice, ...]


@contextmanager
def _library() -> Iterator[None]:
    """Hold both of xarray's locks on netCDF-C, since it may be writing in another thread.

    Older versions take the two in either order, so waiting for one while holding the other could
    wait for ever.
    """
    first, second = NETCDFC_LOCK, HDF5_LOCK
    while True:
        with first:
            if second.acquire(blocking=False):
                try:
                    yield
                finally:
                    second.release()
                return
        first, second = second, first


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
    with _library():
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
        with _library(), netCDF4.Dataset(self.path, memory=_mapped(self.path)) as file:
            file.set_auto_maskandscale(False)
            return np.asarray(file[self.name][box])
