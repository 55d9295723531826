"""Read local Zarr stores, and tell a chunk that was lost from one that was left out."""

import warnings
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.errors import InputWarning
from xspfcp.io.cf.netcdf import Box
from xspfcp.io.cf.packing import Packing

_SAMPLED_CHUNKS = 12


def is_zarr(path: Path) -> bool:
    """Tell whether a path is a Zarr store."""
    return any((path / marker).exists() for marker in ("zarr.json", ".zgroup"))


@dataclass(frozen=True)
class ZarrReader:
    """Reads one array of a store."""

    path: Path
    name: str

    @property
    def metadata(self) -> Path:
        """The file that is written anew whenever the array is."""
        folder = self.path / self.name
        return folder / ("zarr.json" if (folder / "zarr.json").exists() else ".zarray")

    def _array(self) -> Any:
        import zarr

        return zarr.open_array(self.path / self.name, mode="r")

    def __call__(self, box: Box) -> NDArray[Any]:
        """Give the stored numbers within a box."""
        return np.asarray(self._array()[box])

    def lost_chunks(self, packing: Packing) -> NDArray[np.int64]:
        """Find the absent chunks that stand for no data, as (chunks, dimensions, start and stop).

        Zarr reads an absent chunk as its own fill value, which is often 0 and no declared gap. It
        also leaves out a chunk that holds nothing else, as in a dry season. So absent chunks count
        as zeros if the other values are amounts that reach down to zero, and else as lost.
        """
        array, folder = self._array(), self.path / self.name
        none = np.empty((0, array.ndim, 2), np.int64)
        fill = packing.unpack(np.full(1, array.fill_value or 0, array.dtype))[0]
        if np.isnan(fill):
            return none
        sizes = np.array(array.shards or array.chunks)
        grid = tuple(-(-np.array(array.shape) // sizes))
        keys = {each.relative_to(folder).as_posix() for each in folder.rglob("*")}
        there = np.array([array.metadata.encode_chunk_key(at) in keys for at in np.ndindex(grid)])
        if there.all():
            return none
        starts = np.indices(grid).reshape(array.ndim, -1).T * sizes
        boxes = np.stack([starts, starts + sizes], axis=-1)
        stride = max(int(there.sum()) // _SAMPLED_CHUNKS, 1)
        zeros = fill == 0 and self._reach_zero(boxes[there][::stride], packing)
        reading = "zeros, which Zarr does not store" if zeros else "gaps"
        warnings.warn(
            f"{self.path} lacks {(~there).sum():,} of the {prod(grid):,} chunks of {self.name!r}. "
            f"They are taken as {reading}. If the store is incomplete, copy it again.",
            InputWarning,
            stacklevel=2,
        )
        return none if zeros else boxes[~there]

    def _reach_zero(self, boxes: NDArray[Any], packing: Packing) -> bool:
        blocks = (
            packing.unpack(self(tuple(slice(*ends) for ends in box))) for box in boxes.tolist()
        )
        known = (block[np.isfinite(block)] for block in blocks)
        ranges = np.array([(block.min(), block.mean()) for block in known if block.size])
        return bool(ranges.size) and bool(0 <= ranges[:, 0].min() <= 0.1 * ranges[:, 1].mean())
