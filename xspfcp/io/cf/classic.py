"""Where the values of a classic NetCDF file lie, which netCDF-C does not tell.

It reads the missing end of such a file as zeros. The header is laid out in the appendix "File
Format Specifications" of the NetCDF User Guide.
"""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import BinaryIO

from xspfcp.errors import InputError

#: The bytes of a value, by the number of its type.
_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


@dataclass(frozen=True)
class Extent:
    """The place of a variable, as rows along its first dimension."""

    start: int
    rows: int
    row_bytes: int
    stride: int  #: from one row to the next; record variables take turns

    @property
    def end(self) -> int:
        """The length that the file needs for this variable."""
        return self.start + (self.rows - 1) * self.stride + self.row_bytes if self.rows else 0


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    def __init__(self, file: BinaryIO, version: int) -> None:
        self.file, self.version = file, version

    def number(self, width: int) -> int:
        data = self.file.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def count(self) -> int:
        return self.number(8 if self.version == 5 else 4)

    def entries(self) -> range:
        self.number(4)  # says what the list holds
        return range(self.count())

    def name(self) -> str:
        size = self.count()
        return self.file.read(min(_padded(size), 4096))[:size].decode(errors="replace")

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.name()
            self.file.seek(_padded(_SIZES[self.number(4)] * self.count()), 1)

    def extents(self) -> dict[str, Extent]:
        records = self.count()
        lengths = [(self.name(), self.count())[1] for _ in self.entries()]
        self.skip_attributes()
        fixed, growing = {}, {}
        for _ in self.entries():
            name = self.name()
            rows, *rest = [lengths[self.count()] for _ in range(self.count())] or [1]
            self.skip_attributes()
            row_bytes = _SIZES[self.number(4)] * prod(rest)
            self.count()  # the size, which overflows for large variables
            start = self.number(4 if self.version == 1 else 8)
            if rows:
                fixed[name] = Extent(start, rows, row_bytes, row_bytes)
            else:
                growing[name] = start, row_bytes
        sizes = [size for _, size in growing.values()]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        return fixed | {
            name: Extent(start, records, size, stride) for name, (start, size) in growing.items()
        }


def classic_extents(path: Path) -> dict[str, Extent] | None:
    """Locate the variables of a classic file, or give None for another. Refuse a truncated one."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return None
        try:
            extents = _Header(file, magic[3]).extents()
        except (EOFError, LookupError, OverflowError):
            raise InputError(
                f"{path} is truncated or damaged within its header. Download or copy it again."
            ) from None
    size, needed = path.stat().st_size, max((e.end for e in extents.values()), default=0)
    if size < needed:
        raise InputError(
            f"{path} is truncated: it has {size:,} bytes, and its header promises {needed:,}. "
            "Download or copy it again."
        )
    return extents
