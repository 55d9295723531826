"""``open_series``: NetCDF files and Zarr stores, opened lazily in chunks that suit the folding."""

import os
from collections.abc import Iterable
from glob import glob
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import netCDF4
import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks

from xspfcp.errors import InputError
from xspfcp.io.cf.combine import combine
from xspfcp.io.cf.dates import decode_dates
from xspfcp.io.cf.series import as_series, choose_variables

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_CHUNK_BYTES = 32_000_000


def find_paths(paths: Paths) -> list[Path]:
    """Expand the patterns among paths, and refuse one that names nothing."""
    found = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        matches = [path] if path.exists() else sorted(map(Path, glob(str(path))))
        if not matches:
            beside = sorted(p.name for kind in ("*.nc", "*.zarr") for p in path.parent.glob(kind))
            choices = f"That folder holds {', '.join(beside[:8])}" if beside else "Check the path"
            raise InputError(f"there is no file {given}. {choices}{', ...' * (len(beside) > 8)}.")
        found += matches
    if not found:
        raise InputError("no file is given. Name at least one.")
    return list(dict.fromkeys(found))


def is_zarr(path: Path) -> bool:
    """Tell whether a path is a Zarr store."""
    return any((path / marker).exists() for marker in ("zarr.json", ".zgroup"))


def _refuse_truncated(path: Path) -> None:
    """Check the length of a classic NetCDF file, whose missing end would be read as zeros."""
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return
    with netCDF4.Dataset(path) as file:
        variables = list(file.variables.values())
        least = 32 + sum(8 + len(name) for name in file.dimensions)
        least += sum(28 + len(v.name) + 4 * v.ndim + v.size * v.dtype.itemsize for v in variables)
        for owner in (file, *variables):
            for key, value in owner.__dict__.items():
                least += (
                    12
                    + len(key)
                    + (len(value) if isinstance(value, str) else np.asarray(value).nbytes)
                )
    if path.stat().st_size < least:
        raise InputError(
            f"{path} is truncated: it has {path.stat().st_size:,} bytes, and its header promises "
            f"{least:,}. Download or copy it again."
        )


class _Store(xr.backends.NetCDF4DataStore):
    """One handle for each file that is in use.

    Where a file holds text, netCDF-C may crash after one of two handles on it has been closed.
    """

    _open: ClassVar[WeakValueDictionary[Any, "_Store"]] = WeakValueDictionary()

    @classmethod
    def shared(cls, path: Path) -> "_Store":
        name, state = str(path.resolve()), path.stat()
        key = (name, state.st_ino, state.st_mtime_ns, state.st_size)
        store = cls._open.get(key)
        return cls._open.setdefault(key, cls.open(name)) if store is None else store


def open_file(path: Path) -> xr.Dataset:
    """Open a file without reading its values or decoding its times."""
    if path.is_dir() and not is_zarr(path):
        raise InputError(f"{path} is a folder and no Zarr store. Give its files: '{path}/*.nc'.")
    if path.is_dir() and find_spec("zarr") is None:
        raise InputError(f"{path} is a Zarr store, which needs zarr. Run: pip install zarr")
    raw: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    try:
        if path.is_dir():
            return xr.open_dataset(path, engine="zarr", consolidated=False, **raw)
        _refuse_truncated(path)
        return xr.open_dataset(_Store.shared(path), **raw)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read ({reason}): it is truncated, damaged, or neither NetCDF nor "
            "Zarr. Download it again, or convert it."
        ) from error


def _chunked(variable: xr.DataArray) -> xr.DataArray:
    """Join the chunks on disk into larger ones. A contiguous variable is cut into slabs."""
    stored = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    if not stored or len(stored) != variable.ndim:
        stored = (1, *variable.shape[1:])
    chunks = normalize_chunks(
        "auto", variable.shape, _CHUNK_BYTES, variable.dtype, previous_chunks=tuple(stored)
    )
    return variable.copy(deep=False, data=variable.variable.chunk(chunks).data)


def _within_valid_range(variable: xr.DataArray) -> xr.DataArray:
    """Mask what the file declares invalid, which xarray leaves in."""
    attrs, packing = variable.attrs, variable.encoding
    given = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if np.shape(given) != (2,):
        return variable
    for limit, sign in zip(given, (-1, 1), strict=True):
        kind = np.asarray(limit).dtype.kind
        if kind not in "fiu":
            continue
        # Whole numbers bound the packed values, and others the unpacked ones.
        scale, offset = float(packing.get("scale_factor", 1)), float(packing.get("add_offset", 0))
        if kind != "f" and np.dtype(packing.get("dtype", float)).kind != "f":
            limit, sign = (float(limit) + sign / 2) * scale + offset, sign * np.sign(scale)
        valid = sign * variable.astype(float) <= sign * float(limit) + 1e-6 * abs(float(limit))
        variable = variable.where(valid).assign_attrs(attrs)
    return variable


def _read(path: Path, name: str | None) -> xr.DataArray:
    dataset = open_file(path)
    try:
        dataset = decode_dates(dataset)
        for key in choose_variables(dataset, name):
            if dataset[key].ndim > 1 and dataset[key].size and dataset[key].dtype.kind in "fiu":
                dataset[key] = _chunked(dataset[key])
            dataset[key] = _within_valid_range(dataset[key])
        series = as_series(dataset, name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return series.assign_coords(
        {key: c.variable.compute() for key, c in series.coords.items() if key not in series.indexes}
    )


def open_series(paths: Paths, name: str | None = None) -> xr.DataArray:
    """Open one variable of NetCDF files or Zarr stores, lazily and ready for ``to_curves``.

    Each file goes through :func:`as_series`. Files of one grid or network are joined along time,
    and files of different stations along the stations.

    Parameters
    ----------
    paths
        A path, a pattern such as ``"tas_*.nc"``, or a list of these.
    name
        The variable; None if there is only one.

    Returns
    -------
    xarray.DataArray
        A time series at stations or on a grid.
    """
    return combine({str(path): _read(path, name) for path in find_paths(paths)})
