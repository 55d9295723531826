"""The values of a stored variable, as a dask array that opens its file anew for each block."""

import uuid
from dataclasses import dataclass
from math import ceil, prod
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xspfcp.errors import InputError
from xspfcp.io.cf.direct import Reader, fastest_reader
from xspfcp.io.cf.guard import Guard, hold
from xspfcp.io.cf.netcdf import Box, LibraryReader
from xspfcp.io.cf.packing import STORED_ATTRIBUTES, Packing
from xspfcp.io.cf.zarr_store import ZarrReader

_CHUNK_BYTES = 64_000_000
_SAMPLED_VALUES = 100_000


@dataclass(frozen=True)
class Version:
    """A file as it was when it was opened."""

    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Version":
        """Look at a file now."""
        state = path.stat()
        return cls(path, state.st_size, state.st_mtime_ns)

    def check(self) -> None:
        """Refuse to go on with a file that is no longer the same."""
        if Version.of(self.path) != self:
            raise InputError(
                f"{self.path} has changed since it was opened. Open it again with open_series."
            )


@dataclass(frozen=True, eq=False)
class _Values:
    """What dask takes for an array. It can be sent to any process that sees the file."""

    read: Reader
    version: Version
    shape: tuple[int, ...]
    packing: Packing
    lost: NDArray[np.int64]  #: (boxes, dimensions, start and stop), where nothing is stored
    guard: Guard | None  #: lasts as long as these values may be read

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.packing.dtype

    def __getitem__(self, key: Any) -> Any:
        """Take slices and whole numbers, by reading the box that holds them."""
        key = (*np.index_exp[key], *[slice(None)] * self.ndim)[: self.ndim]
        places = [range(size)[each] for size, each in zip(self.shape, key, strict=True)]
        if not all(isinstance(each, int) or each for each in places):
            return np.empty([len(each) for each in places if isinstance(each, range)], self.dtype)
        ends = [(p, p) if isinstance(p, int) else sorted((p[0], p[-1])) for p in places]
        values = self._within(tuple(slice(first, last + 1) for first, last in ends))
        return values[tuple(0 if isinstance(p, int) else slice(None, None, p.step) for p in places)]

    def _within(self, box: Box) -> NDArray[Any]:
        self.version.check()
        try:
            numbers = self.read(box)
        except (RuntimeError, ValueError, EOFError) as error:
            raise InputError(
                f"{self.version.path} is damaged: some of its values cannot be read ({error}). "
                "Download or copy it again."
            ) from error
        finally:
            self.version.check()
        values = self.packing.unpack(numbers)
        corner = np.array([each.start for each in box])[:, None]
        lost = np.clip(self.lost - corner, 0, np.array(values.shape)[:, None])
        for hole in lost[(lost[..., 0] < lost[..., 1]).all(axis=1)]:
            values[tuple(slice(*ends) for ends in hole)] = np.nan
        return values


def _chunks(variable: xr.Variable, dtype: np.dtype[Any]) -> tuple[int, ...]:
    """Join whole chunks on disk, so that none is inflated twice, and the last dimensions first."""
    stored = variable.encoding.get("chunksizes") or variable.encoding.get("chunks")
    if not stored or len(stored) != variable.ndim:
        stored = (1,) * variable.ndim
    sizes = [min(step, size) for step, size in zip(stored, variable.shape, strict=True)]
    for axis in reversed(range(variable.ndim)):
        count = ceil(variable.shape[axis] / sizes[axis])
        room = max(_CHUNK_BYTES // (prod(sizes) * dtype.itemsize), 1)
        even = ceil(count / ceil(count / room))
        sizes[axis] = min(sizes[axis] * even, variable.shape[axis])
    return tuple(sizes)


def _sample(read: Reader, shape: tuple[int, ...]) -> NDArray[Any]:
    """Read the middle of a variable."""
    box, room = [], _SAMPLED_VALUES
    for size in shape[::-1]:
        taken = min(size, room)
        box.append(slice((size - taken) // 2, (size + taken) // 2))
        room //= taken
    return read(tuple(box[::-1]))


def unpacked(
    variable: xr.Variable, name: str, version: Version, store: xr.backends.NetCDF4DataStore | None
) -> xr.Variable:
    """Mask and unpack a variable of an open NetCDF ``store``, or else of a Zarr store.

    A field stays lazy. A single series is read at once, as a file may hold hundreds of them.
    """
    read: Reader
    guard = None
    if store is None:
        read = ZarrReader(version.path, name)
        version = Version.of(read.metadata)
    else:
        source = store.ds[name]
        source.set_auto_maskandscale(False)
        library = LibraryReader(version.path, name)
        read = fastest_reader(library, source) if variable.ndim > 1 else source.__getitem__
        if variable.ndim > 1 and store.ds.disk_format == "HDF5":
            guard = hold(version.path)
    packing = Packing.read(
        variable.attrs | variable.encoding,
        np.dtype(variable.encoding["dtype"]),
        variable.dtype,
        sample=lambda: _sample(read, variable.shape),
    )
    none = np.empty((0, variable.ndim, 2), np.int64)
    lost = read.lost_chunks(packing) if isinstance(read, ZarrReader) else none
    values = _Values(read, version, variable.shape, packing, lost, guard)
    attrs = {key: value for key, value in variable.attrs.items() if key not in STORED_ATTRIBUTES}
    if variable.ndim == 1:
        return xr.Variable(variable.dims, values[:], attrs)
    # No name is used twice, since times of modification may miss a rewriting, as of one Zarr chunk.
    data = da.from_array(
        values,
        _chunks(variable, values.dtype),
        name=f"open_series-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0,) * values.ndim, values.dtype),
        inline_array=True,
    )
    return xr.Variable(variable.dims, data, attrs)
