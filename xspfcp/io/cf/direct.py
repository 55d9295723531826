"""Read the commonest NetCDF layouts in many threads at once, as netCDF-C reads in only one.

pyfive says where the bytes lie, and libdeflate inflates them. Neither loads a second HDF5 library,
which can break the first. Whatever is not plain, shuffled or deflated goes to netCDF4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedReader
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.io.cf.classic import Extent, classic_extents
from xspfcp.io.cf.netcdf import Box, LibraryReader

Reader = Callable[[Box], NDArray[Any]]
#: A smaller variable is read sooner than pyfive is imported.
_LEAST_BYTES = 1_000_000
#: Smaller pieces cost more in Python than they save, and the places of more would burden each task.
_LEAST_PIECE_BYTES, _MOST_CHUNKS = 4_000, 200_000
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters


def _sizes(box: Box) -> list[int]:
    return [each.stop - each.start for each in box]


def _fill(file: BufferedReader, start: int, buffer: NDArray[Any]) -> None:
    file.seek(start)
    if file.readinto(buffer.reshape(-1).view(np.uint8).data) < buffer.nbytes:
        raise EOFError("the file ends too soon")


@dataclass(frozen=True)
class RowReader:
    """Reads a variable that is stored without chunks."""

    library: LibraryReader
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    extent: Extent

    def __call__(self, box: Box) -> NDArray[Any]:
        """Give the stored numbers within a box."""
        ends = [(each.start, each.stop - 1) for each in box[1:]]
        first, last = np.ravel_multi_index(np.array(ends), self.shape[1:]).tolist()
        width, stride = (last + 1 - first) * self.dtype.itemsize, self.extent.stride
        if last + 1 - first != prod(_sizes(box[1:])) or width < min(stride, _LEAST_PIECE_BYTES):
            return self.library(box)
        numbers = np.empty(_sizes(box), self.dtype)
        start = self.extent.start + box[0].start * stride + first * self.dtype.itemsize
        with self.library.path.open("rb") as file:
            for row, piece in enumerate([numbers] if width == stride else numbers):
                _fill(file, start + row * stride, piece)
        return numbers


@dataclass(frozen=True, eq=False)
class ChunkReader:
    """Reads a variable that is stored in chunks."""

    library: LibraryReader
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    filters: tuple[int, ...]
    places: NDArray[np.int64]  #: (*chunks, start and length); no length where netCDF4 must read

    def _decode(self, data: Any, out: NDArray[Any]) -> None:
        if _DEFLATE in self.filters:
            import deflate

            try:
                data = deflate.zlib_decompress(data, out.nbytes)
            except deflate.DeflateError as error:
                raise ValueError("a chunk does not inflate") from error
        source, target = np.frombuffer(data, np.uint8), out.reshape(-1).view(np.uint8)
        planes = self.dtype.itemsize if _SHUFFLE in self.filters else 1
        for k, plane in enumerate(source.reshape(planes, out.nbytes // planes)):
            target[k::planes] = plane

    def __call__(self, box: Box) -> NDArray[Any]:
        """Give the stored numbers within a box."""
        overlaps = [_overlaps(each, size) for each, size in zip(box, self.chunk, strict=True)]
        places = self.places[tuple(slice(each[0][0], each[-1][0] + 1) for each in overlaps)]
        if not places[..., 1].all():
            return self.library(box)
        numbers, spare = np.empty(_sizes(box), self.dtype), np.empty(self.chunk, self.dtype)
        pieces = zip(product(*overlaps), places.reshape(-1, 2).tolist(), strict=True)
        with self.library.path.open("rb") as file:
            for overlap, (start, length) in pieces:
                _, in_box, in_chunk = zip(*overlap, strict=True)
                target = numbers[in_box]
                file.seek(start)
                if target.shape == self.chunk and target.flags.c_contiguous:
                    self._decode(file.read(length), target)
                else:
                    self._decode(file.read(length), spare)
                    target[...] = spare[in_chunk]
        return numbers


def _overlaps(wanted: slice, size: int) -> list[tuple[int, slice, slice]]:
    """Give each chunk along an axis, and what it shares with a slice, as counted in either."""
    found = []
    for start in range(wanted.start - wanted.start % size, wanted.stop, size):
        low, high = max(start, wanted.start), min(start + size, wanted.stop)
        in_box = slice(low - wanted.start, high - wanted.start)
        found.append((start // size, in_box, slice(low - start, high - start)))
    return found


def _chunk_reader(library: LibraryReader, stored: Any) -> ChunkReader | None:
    filters = tuple(each["filter_id"] for each in stored.id.filter_pipeline or ())
    chunk = tuple(map(int, stored.chunks))
    grid = [-(-size // step) for size, step in zip(stored.shape, chunk, strict=True)]
    small = prod(chunk) * stored.dtype.itemsize < _LEAST_PIECE_BYTES or prod(grid) > _MOST_CHUNKS
    if small or filters not in ((), (_SHUFFLE,), (_DEFLATE,), (_SHUFFLE, _DEFLATE)):
        return None
    places = np.zeros((*grid, 2), np.int64)
    for info in stored.id.index.values():
        if not info.filter_mask:  # else the writer has skipped a filter for this chunk
            at = tuple(start // step for start, step in zip(info.chunk_offset, chunk, strict=True))
            places[at] = info.byte_offset, info.size
    return ChunkReader(library, chunk, stored.dtype, filters, places)


def _hdf5_reader(library: LibraryReader, source: Any) -> Reader | None:
    import deflate  # noqa: F401  (without it, netCDF4 must read)
    import pyfive

    with library.path.open("rb") as file:
        if file.read(4) != b"\x89HDF":  # a user's block in front would shift every address
            return None
        stored: Any = pyfive.File(file).get_lazy_view(library.name)
        # The two disagree on a variable that bears a dimension's name, or lacks its last records.
        if (stored.shape, stored.dtype.str[1:]) != (source.shape, source.dtype.str[1:]):
            return None
        if stored.chunks:
            return _chunk_reader(library, stored)
        start = stored.id.get_chunk_info_from_chunk_coord(None).byte_offset
    row_bytes = prod(source.shape[1:]) * source.dtype.itemsize
    extent = Extent(start, source.shape[0], row_bytes, row_bytes)
    written = extent.end <= library.path.stat().st_size
    return RowReader(library, source.shape, stored.dtype, extent) if written else None


def fastest_reader(library: LibraryReader, source: Any) -> Reader:
    """Choose a reader for ``source``, an open netCDF4 variable with two or more dimensions."""
    if source.size * source.dtype.itemsize < _LEAST_BYTES:
        return library
    if extent := (classic_extents(library.path) or {}).get(library.name):
        return RowReader(library, source.shape, source.dtype.newbyteorder(">"), extent)
    try:
        return _hdf5_reader(library, source) or library
    except Exception:  # pyfive knows a part of HDF5, and fails on the rest in many ways
        return library
