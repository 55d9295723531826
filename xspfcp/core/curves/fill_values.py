"""Catch the codes for missing data that a file uses without declaring them.

A code is known by where it lies among the extremes of a record. The extremes of its parts can be
merged, so that a record is judged as a whole however it was read. The rules are ours.
"""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.core.arrays import Floats
from xspfcp.errors import InputError, InputWarning

_LARGE = (999.9, 9999, 9999.9, 32767, 99999, 999999, 1e20, 1e30, 1e33, 1e34, 1e35, 1e36)
_FLOAT_LIMITS = (9.96921e36, 3.4028235e38)
#: A measurement can take these values too, so they count as codes only if negative or repeated.
_SMALL = (99, 99.9, 99.99, 999, 999.99, 8888, 32768, 2147483647, 9.99e8)
CODES = np.array(
    [*_LARGE, *_FLOAT_LIMITS, 65535, *(-code for code in (*_LARGE, *_FLOAT_LIMITS, *_SMALL, 9.99))]
)
_KEPT = 6  #: distinct values at each end
_DEPTH = 3  #: of which so many may be codes
_REPEATS = 3
_FAR = 2.0  #: times the range of the other values
_SAMPLE = 4096


def finite_range(values: NDArray[Any]) -> tuple[float, float]:
    """Find the least and greatest finite value, or NaN where there is none."""
    if values.size == 0:
        return np.nan, np.nan
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(low) or np.isinf(high):
        return finite_range(values[np.isfinite(values)])
    return low, high


def _among(value: float, codes: Any) -> float | None:
    return next((code for code in codes if abs(code - value) <= 1e-6 * abs(code)), None)


@dataclass(frozen=True)
class Extremes:
    """The few least and greatest distinct values of a record, ascending, and their counts.

    They are exact at an end that could hold a code. Elsewhere a sample shows that it does not.
    """

    values: Floats
    counts: Floats

    @classmethod
    def _of(cls, values: NDArray[Any], counts: Any = None) -> "Extremes":
        distinct, place = np.unique(values, return_inverse=True)
        totals = np.bincount(place, counts, distinct.size).astype(float)
        rank = np.arange(distinct.size)
        kept = (rank < _KEPT) | (rank >= distinct.size - _KEPT)
        return cls(distinct[kept].astype(float), totals[kept])

    @classmethod
    def merge(cls, parts: Iterable["Extremes"]) -> "Extremes":
        """Join the extremes of the parts of a record."""
        values, counts = zip(*((part.values, part.counts) for part in parts), strict=True)
        return cls._of(np.concatenate(values), np.concatenate(counts))

    @classmethod
    def find(cls, values: NDArray[Any], low: float, high: float) -> "Extremes":
        """Find the extremes of values whose finite range is known."""
        if np.isnan(low) or values.dtype == bool:
            return cls(np.empty(0), np.empty(0))
        if low == high:
            return cls(np.array([float(low)]), np.array([np.count_nonzero(values == low)], float))
        # Multiples of the golden ratio fall in step with no shape.
        places = (np.arange(min(values.size, _SAMPLE)) * 0.6180339887 % 1 * values.size).astype(int)
        sample = values[np.unravel_index(places, values.shape)]
        seen = np.unique(np.append(sample[np.isfinite(sample)], [low, high]))
        seen = np.delete(seen, np.s_[_KEPT:-_KEPT])
        rough = cls(seen.astype(float), np.ones(seen.size))
        if seen.size < 2 * _KEPT:
            wanted = np.isfinite(values)
        elif any(sides := [rough._doubtful(side) for side in (-1, 1)]):
            limits = (seen[_KEPT - 1] if sides[0] else low, seen[-_KEPT] if sides[1] else high)
            wanted = ((values < limits[0]) | (values > limits[1])) & np.isfinite(values)
        else:
            return rough
        exact, counts = np.unique(values[wanted], return_counts=True)
        ends = np.delete(np.arange(exact.size), np.s_[_KEPT:-_KEPT])
        others = seen[~np.isin(seen, exact[ends])]
        return cls._of(
            np.append(exact[ends], others), np.append(counts[ends], np.ones(others.size))
        )

    def _apart(self, side: int) -> NDArray[np.bool_]:
        """Tell which of the outermost values at the low (-1) or high (1) end lie far out."""
        inward = self.values[::-side]
        outer, inner = inward[:_DEPTH], inward[1 : _DEPTH + 1]
        return np.abs(outer - inner) > _FAR * np.abs(inner - inward[-1 - _DEPTH])

    def _doubtful(self, side: int) -> bool:
        known = _among(self.values[::-side][0], (*CODES, *_SMALL))
        return known is not None or bool(self._apart(side).any())

    def _well_known(self, side: int) -> float | None:
        extreme, count = self.values[::-side][0], self.counts[::-side][0]
        repeated = side > 0 and count >= _REPEATS and self.values.size == 2 * _KEPT
        code = _among(extreme, (*CODES, *_SMALL) if repeated else CODES)
        if code is None:
            return None
        share = self.values / extreme
        # -9.99 is an ordinary temperature, but no ordinary amount of rain.
        near = 0.0 if abs(code) < 10 else 0.7
        return None if np.any((share > near) & (share < 1 - 1e-6)) else code

    def _unknown(self, side: int) -> float | None:
        if self.values.size < 2 * _KEPT:
            return None  # classes or counts, which have no range to be far from
        inward = self.values[::-side]
        for place in np.flatnonzero(
            self._apart(side) & (self.counts[::-side][:_DEPTH] >= _REPEATS)
        ):
            # No rain, snow or ice is a measurement, but no kelvin or pascal is not.
            if abs(inward[place]) > 1e-3 * abs(inward[place + 1]) or abs(inward[place + 1]) > 150:
                return float(inward[place])
        return None

    def check(self) -> None:
        """Refuse a well-known code, and warn of another repeated value far from all others."""
        if not self.values.size:
            return
        for side in (-1, 1):
            if (code := self._well_known(side)) is not None:
                way_out = "If the value is real, convert the data to other units first."
                raise InputError(f"{_complaint(code)} {way_out}")
        for side in (-1, 1):
            if (code := self._unknown(side)) is not None:
                # On a cluster, only its own warn reaches the user's session.
                warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
                warn(f"{_complaint(code)} It is used as a measurement now.", InputWarning)


def _complaint(code: float) -> str:
    mask = f"abs(da / {code:g} - 1) > 1e-5" if code else "da != 0"
    return (
        f"the data hold {code:g}, far from every other value: it looks like an undeclared code for "
        f"missing data. Mask it with da.where({mask}), or pass --missing-value={code:g} on the "
        "command line."
    )


def refuse_fill_values(values: NDArray[Any], low: float, high: float) -> None:
    """Look for codes in a whole record, whose finite range is known."""
    Extremes.find(values, low, high).check()
