"""Keep a NetCDF-4 file from being overwritten while an array has yet to read it.

``to_netcdf`` empties its target before it computes what to write, but HDF5 refuses to empty a file
that this process has open. So a guard holds the file open, and never reads it.

It calls HDF5 itself. A ``netCDF4.Dataset`` would open every variable too, and where one of them
holds text, that can crash the handles that the user opens on the same file.
"""

import ctypes
import inspect
import os
import weakref
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import netCDF4
from xarray.backends.locks import HDF5_LOCK  # xarray may be writing in another thread

#: Well below the 256 open files that some systems allow a process.
_MOST_FILES = 48
_READ_ONLY = _DEFAULT_ACCESS = 0
_guards: "weakref.WeakValueDictionary[Path, Guard]" = weakref.WeakValueDictionary()
_unwanted: list[int] = []


@cache
def _hdf5() -> Any:
    """Give the HDF5 library that netCDF4 has loaded, or None where it is out of reach."""
    try:
        library = ctypes.CDLL(inspect.getfile(netCDF4.Dataset))
        library.H5Fopen.argtypes = ctypes.c_char_p, ctypes.c_uint, ctypes.c_int64
        library.H5Fopen.restype = ctypes.c_int64
        library.H5Fclose.argtypes = (ctypes.c_int64,)
    except (OSError, AttributeError, TypeError):
        return None
    return library


def _close(handles: list[int]) -> None:
    """Close handles, or leave them to the next call: garbage may be collected under the lock."""
    _unwanted.extend(handles)
    handles.clear()
    if _unwanted and HDF5_LOCK.acquire(timeout=1):
        try:
            while _unwanted:
                _hdf5().H5Fclose(_unwanted.pop())
        finally:
            HDF5_LOCK.release()


class Guard:
    """Holds a file open for as long as anything refers to it."""

    def __init__(self) -> None:
        self.handles: list[int] = []  # one, or none once it is released
        weakref.finalize(self, _close, self.handles).atexit = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Become None in a pickle, since a handle belongs to one process."""
        return type(None), ()


def hold(path: Path) -> Guard | None:
    """Guard a NetCDF-4 file, given by its resolved path. All arrays of one file share a guard."""
    guard = _guards.get(path)
    if guard is None:
        if _hdf5() is None or len(_guards) >= _MOST_FILES:
            return None
        guard = _guards[path] = Guard()
    with HDF5_LOCK:
        if not guard.handles:
            handle = _hdf5().H5Fopen(os.fsencode(path), _READ_ONLY, _DEFAULT_ACCESS)
            guard.handles.extend([handle] if handle >= 0 else [])
    return guard


def release(paths: Iterable[Path]) -> None:
    """Let files be overwritten."""
    for path in paths:
        if guard := _guards.get(path):
            _close(guard.handles)


def renew(path: Path) -> None:
    """Open a guarded file anew, as HDF5 remembers what it held before any rewriting."""
    if (guard := _guards.get(path)) and guard.handles:
        _close(guard.handles)
        hold(path)
