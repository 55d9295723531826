"""Reduce a series to one value for each period of the year."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xspfcp.core.arrays import Bools, Floats, Ints
from xspfcp.core.curves.fill_values import finite_range, refuse_fill_values
from xspfcp.core.curves.smoothing import smooth_curves
from xspfcp.errors import InputError

REDUCTIONS = ("mean", "sum", "max", "min")
TRANSFORMS = ("log10p1", "sqrt")
Transform = str | Callable[[Any], Any] | None
#: Periods are reduced in groups of about this many values, which stay in the processor's cache.
_GROUP_VALUES = 500_000


@dataclass(frozen=True)
class Periods:
    """How the sorted time steps fall into consecutive periods."""

    index: Ints  #: (steps,), each step's period, counted from 0
    skipped: Bools  #: (steps,), steps that belong to no period, such as a dropped 29 February
    repeated: Bools  #: (steps,), steps that repeat the one before
    dates: NDArray[Any]  #: (steps,) as yyyymmdd, for messages
    expected: Floats  #: (periods,), the steps of a complete period

    def part(self, first: int, last: int) -> "Periods":
        """Keep the periods ``first:last`` and their steps."""
        steps = slice(*np.searchsorted(self.index, [first, last]))
        return Periods(
            self.index[steps] - first,
            self.skipped[steps],
            self.repeated[steps],
            self.dates[steps],
            self.expected[first:last],
        )

    def counts(self) -> Ints:
        """Count the steps that each period has on the time axis."""
        used = self.index[~(self.skipped | self.repeated)]
        return np.bincount(used, minlength=self.expected.size)

    def needed(self, min_coverage: float) -> Floats:
        """Count the values that each period must have."""
        return np.maximum(min_coverage * np.floor(self.expected + 1e-6) - 1e-9, 0.5)


def _refuse_conflicts(series: Floats, periods: Periods) -> None:
    for step in np.flatnonzero(periods.repeated):
        if not np.allclose(series[step], series[step - 1], rtol=1e-6, atol=0, equal_nan=True):
            year, rest = divmod(int(periods.dates[step]), 10_000)
            raise InputError(
                f"the time step {year:04d}-{rest // 100:02d}-{rest % 100:02d} occurs twice with "
                "different values, as when files overlap. Keep one of them, for instance with "
                "da.drop_duplicates('time'), or --keep-duplicate=first on the command line."
            )


def _reduce(values: Floats, how: str) -> tuple[Floats, Any]:
    """Reduce values (periods, steps, ...) over its steps, and count the values."""
    total = values.sum(axis=1, dtype=float)
    count: Any = values.shape[1]
    infinite = None
    if not np.isfinite(total).all():
        missing = np.isnan(values)
        count = count - missing.sum(axis=1, dtype=np.int32)
        values = np.where(missing, {"max": -np.inf, "min": np.inf}.get(how, 0.0), values)
        if how in ("max", "min"):
            infinite = (np.isinf(values) & ~missing).any(axis=1)
        else:
            total = values.sum(axis=1, dtype=float)
            infinite = ~np.isfinite(total)
    out = getattr(values, how)(axis=1) if how in ("max", "min") else total / count
    if infinite is not None:
        out[infinite], count[infinite] = np.inf, np.iinfo(np.int32).max
    return out, count


def fold(
    series: NDArray[Any], periods: Periods, how: str, min_coverage: float, dtype: Any
) -> Floats:
    """Reduce a series (steps, ...) to (periods, ...), with NaN where too much is missing.

    A sum is the mean of the known values times the length of the period, so gaps cannot lower it.
    A period that holds an infinity becomes infinite.
    """
    refuse_fill_values(series, *finite_range(series))
    _refuse_conflicts(series, periods)
    used = np.flatnonzero(~(periods.skipped | periods.repeated))
    counts, needed = periods.counts(), periods.needed(min_coverage)
    starts = np.cumsum(counts) - counts
    out = np.full(counts.shape + series.shape[1:], np.nan, dtype=dtype)
    column = (slice(None),) + (None,) * (series.ndim - 1)
    for length in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == length)
        groups = min(alike.size, 1 + alike.size * length * series[0].size // _GROUP_VALUES)
        for group in np.array_split(alike, groups):
            steps = used[starts[group, None] + np.arange(length)]
            unbroken = steps[-1, -1] - steps[0, 0] == steps.size - 1
            values = series[steps[0, 0] : steps[-1, -1] + 1] if unbroken else series[steps]
            values = values.reshape(steps.shape + series.shape[1:])
            with np.errstate(invalid="ignore"):
                reduced, count = _reduce(
                    values.astype(np.result_type(values, np.float32), copy=False), how
                )
            if how == "sum":
                reduced *= periods.expected[group][column]
            out[group] = np.where(count >= needed[group][column], reduced, np.nan)
    return out


def apply_transform(curves: Floats, transform: Transform) -> Floats:
    """Transform the values, and refuse those for which the transform is undefined."""
    if transform is None:
        return curves
    if callable(transform):
        finite = np.isfinite(curves)
        with np.errstate(all="ignore"):
            out = np.asarray(transform(curves.copy()), dtype=float)
        if out.shape != curves.shape:
            raise InputError("transform changed the shape of the data. Give a pointwise function.")
        undefined = curves[finite & np.isnan(out)]
        if undefined.size:
            raise InputError(
                f"transform gives NaN for the value {undefined[0]:g}. Mask or clip such values "
                "first, or choose another transform."
            )
        return np.where(finite, out, curves)
    if finite_range(curves)[0] < 0:
        raise InputError(
            f"transform={transform!r} cannot take negative values, and the data reach "
            f"{finite_range(curves)[0]:g}. Use da.clip(min=0) if they are rounding errors, or "
            "transform=None for temperatures and anomalies."
        )
    return np.sqrt(curves) if transform == "sqrt" else np.log10(curves + 1)


def as_curves(folded: Floats, points: int) -> Floats:
    """Turn (periods, ...) into float64 curves (n, ..., T)."""
    yearly = np.moveaxis(folded.reshape(-1, points, *folded.shape[1:]), 1, -1)
    return np.ascontiguousarray(yearly, dtype=float)


def finish_curves(curves: Floats, transform: Transform, smoother: Floats | None) -> Floats:
    """Transform curves (n, ..., T), and then smooth them."""
    curves = apply_transform(curves, transform)
    return curves if smoother is None else smooth_curves(curves, smoother)
