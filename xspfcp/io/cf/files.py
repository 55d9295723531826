"""``open_series``: NetCDF files and Zarr stores, opened lazily in chunks that suit the folding."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from glob import glob
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import xarray as xr

from xspfcp.errors import InputError
from xspfcp.io.cf.classic import classic_extents
from xspfcp.io.cf.combine import combine
from xspfcp.io.cf.guard import release, renew
from xspfcp.io.cf.netcdf import open_store
from xspfcp.io.cf.series import as_curves, as_series, choose_variables
from xspfcp.io.cf.values import Version, unpacked
from xspfcp.io.cf.zarr_store import is_zarr

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def _local(given: str | os.PathLike[str]) -> Path:
    if not isinstance(given, str) or not re.match(r"file:/|[a-z]\w+://", given, re.IGNORECASE):
        return Path(given).expanduser()
    from urllib.request import url2pathname

    url = urlsplit(given.replace("?", "%3F").replace("#", "%23"))
    if url.scheme != "file" or url.netloc not in ("", "localhost"):
        raise InputError(
            f"{given} is not on this machine. Download it, or open it with xarray and pass the "
            "Dataset to xspfcp.as_series."
        )
    return Path(url2pathname(url.path))


def find_paths(paths: Paths) -> list[Path]:
    """Expand the patterns among paths, and refuse one that names nothing."""
    found = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = _local(given)
        matches = [path] if path.exists() else sorted(map(Path, glob(str(path))))
        if not matches:
            beside = sorted(p.name for kind in ("*.nc", "*.zarr") for p in path.parent.glob(kind))
            choices = f"That folder holds {', '.join(beside[:8])}" if beside else "Check the path"
            raise InputError(f"there is no file {given}. {choices}{', ...' * (len(beside) > 8)}.")
        found += matches
    if not found:
        raise InputError("no file is given. Name at least one.")
    return list(dict.fromkeys(found))


@contextmanager
def _opened(path: Path) -> Iterator[tuple[xr.Dataset, xr.backends.NetCDF4DataStore | None]]:
    if path.is_dir() and not is_zarr(path):
        raise InputError(f"{path} is a folder and no Zarr store. Give its files: '{path}/*.nc'.")
    if path.is_dir() and find_spec("zarr") is None:
        raise InputError(f"{path} is a Zarr store, which needs zarr. Run: pip install zarr")
    raw: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    with ExitStack() as stack:
        store = None
        try:
            with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
                if path.is_dir():
                    dataset = xr.open_dataset(path, engine="zarr", consolidated=False, **raw)
                else:
                    classic_extents(path)
                    store = stack.enter_context(open_store(path))
                    dataset = xr.open_dataset(store, engine="store", **raw)
        except (InputError, PermissionError):
            raise
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{path} cannot be read ({reason}): it is truncated, damaged, or neither NetCDF "
                "nor Zarr. Download it again, or convert it."
            ) from error
        yield dataset, store


@contextmanager
def open_file(path: Path) -> Iterator[xr.Dataset]:
    """Open a file for a ``with`` block, without reading its values or decoding its times."""
    with _opened(path) as (dataset, _):
        yield dataset


def _read(
    path: Path, name: str | None, take: Callable[[xr.Dataset, str | None], xr.DataArray]
) -> xr.DataArray:
    version = Version.of(path.resolve())
    renew(version.path)
    with _opened(path) as (dataset, store):
        try:
            for key in choose_variables(dataset, name):
                variable = dataset.variables[key]
                if variable.ndim and variable.size and variable.dtype.kind in "fiu":
                    dataset[key] = unpacked(variable, str(key), version, store)
            array = take(dataset, name)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
        for key, coord in array.coords.variables.items():  # the file is about to be closed
            if key not in array.indexes:
                coord.load()
        return array if array.chunks else array.load()


def closable(array: xr.DataArray, paths: Iterable[Path]) -> xr.DataArray:
    """Make ``close()``, or the end of a ``with`` block, free an array's files for writing."""
    array.set_close(partial(release, [path.resolve() for path in paths]))
    return array


def open_curves(paths: Paths, name: str | None = None) -> xr.DataArray:
    """Open annual curves that one file holds as such."""
    path, *others = find_paths(paths)
    if others:
        raise InputError(f"{path} holds annual curves, which are not joined. Give a single file.")
    return _read(path, name, as_curves)


def open_series(paths: Paths, name: str | None = None) -> xr.DataArray:
    """Open one variable of NetCDF files or Zarr stores, lazily and ready for ``to_curves``.

    Each file goes through :func:`as_series`. Files of one grid or network are joined along time,
    and files of different stations along the stations.
    """
    return combine({str(path): _read(path, name, as_series) for path in find_paths(paths)})
