"""``to_curves``: fold a time series into one curve a year."""

import calendar as names
import re
import warnings
from collections.abc import Hashable
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xspfcp.core.curves import folding
from xspfcp.core.curves.folding import Periods, Transform
from xspfcp.core.curves.smoothing import smoother_matrix
from xspfcp.core.options import check_choice, check_count, check_share, is_number
from xspfcp.errors import InputError, InputWarning
from xspfcp.labelled.inputs.bounds import settle_stamps
from xspfcp.labelled.inputs.layout import (
    AS_MADE,
    FOLDED,
    HOW,
    Dims,
    Space,
    add_station,
    check_array,
    date_dims,
    describe,
    named_dims,
)
from xspfcp.labelled.inputs.positions import listing
from xspfcp.labelled.inputs.time_axis import (
    FREQUENCIES,
    Calendar,
    Stamps,
    choose_frequency,
    plan_calendar,
)
from xspfcp.labelled.passes.chunks import block_rows, option
from xspfcp.labelled.results.builder import fresh_coords, history_line, refuse_clashes

#: Units in which precipitation is so far below 1 that log10(y + 1) is a straight line.
_TINY_UNITS = re.compile(
    r"^(m|met(er|re)s?|m of water.*|m ?(/ ?(d|day)|(d|day)\W*-1))$|(\bs\W*-1|/ ?s(ec(ond)?)?)\W*$"
)
_OVERSIZED_CHUNK = 2**30


def _time_dim(data: xr.DataArray, dims: Dims) -> Hashable:
    dated = date_dims(data)
    named = named_dims(dims, "time")
    candidates = [dim for dim in dated if not named or dim in named]
    if len(candidates) > 1:
        raise InputError(f"{listing(candidates)} all hold dates. Choose with dims={{'time': ...}}.")
    if candidates:
        return candidates[0]
    for name, coord in data.coords.items():
        units = str(coord.attrs.get("units", ""))
        if " since " in units:
            raise InputError(
                f"the {str(name)!r} axis is in {units!r} and has not been decoded into dates. "
                "Decode it with xspfcp.as_series(ds, NAME), or open the file with "
                "xspfcp.open_series(PATH, NAME)."
            )
    raise InputError(
        f"no time axis: none of the dimensions of {describe(data)} ({listing(data.dims)}) is "
        "indexed by dates. Assign dates to one, with swap_dims if they are a coordinate already. "
        "Curves with the dimensions (year, station, time) need no folding."
    )


def _check_transform(data: xr.DataArray, transform: Transform) -> None:
    if transform is not None and not callable(transform):
        check_choice("transform", transform, folding.TRANSFORMS)
    units = str(data.attrs.get("units", ""))
    if transform == "log10p1" and _TINY_UNITS.search(units.strip()):
        warnings.warn(
            f"transform='log10p1' does next to nothing to precipitation in {units!r}, whose values "
            "are far below 1. Convert to mm first: kg m-2 s-1 times 86400, or metres times 1000.",
            InputWarning,
            stacklevel=4,
        )


def _smoother(points: int, smooth_df: Any) -> Any:
    if smooth_df is None:
        return None
    if not is_number(smooth_df) or not 2 <= smooth_df <= points:
        span = f"a number from 2 to {points}, or None" if points > 2 else "smooth_df=None"
        raise InputError(
            f"smooth_df={smooth_df!r} is out of range for curves of {points} points. Give {span}."
        )
    return smoother_matrix(points, smooth_df)


def _period_edges(series: da.Array, periods: Periods) -> list[int]:
    """Move the edges of the chunks along time to those of periods, and join small chunks."""
    step_bytes = series.dtype.itemsize * prod(series.chunksize[1:])
    starts = np.cumsum(series.chunks[0])[:-1]
    edges, last = [0], 0
    for period in np.unique(periods.index[starts[starts < periods.index.size]]):
        step = int(np.searchsorted(periods.index, period))
        if (step - last) * step_bytes > option("block_bytes"):
            edges.append(int(period))
            last = step
    return [*edges, periods.expected.size]


def _straddling(series: da.Array, periods: Periods, edges: list[int]) -> set[int]:
    """Give the far edges of the periods that lie in two chunks. Cut off, only they are copied."""
    starts = np.cumsum(series.chunks[0])[:-1]
    split = periods.index[starts][periods.index[starts] == periods.index[starts - 1]]
    return {int(period) + 1 for period in split if period in edges}


def _fold_chunk(series: Any, periods: Any, fold: Any) -> Any:
    return fold(series, periods[0])


def _fold(series: Any, *, periods: Periods, fold: Any, space: int, points: int) -> Any:
    """Fold (steps, *further, *space) into (n, *further, *space, T)."""
    finish = partial(folding.as_curves, points=points)
    if not isinstance(series, da.Array):
        return finish(fold(series, periods))
    joined = _period_edges(series, periods)
    edges = sorted({*joined, *_straddling(series, periods, joined)})
    parts = np.empty(len(edges) - 1, dtype=object)
    parts[:] = [periods.part(a, b) for a, b in pairwise(edges)]
    series = series.rechunk({0: tuple(part.index.size for part in parts)}, method="tasks")
    axes = tuple(range(series.ndim))
    folded = da.blockwise(
        partial(_fold_chunk, fold=fold), axes,
        series, axes,
        da.from_array(parts, chunks=1), (0,),
        align_arrays=False,
        adjust_chunks={0: tuple(int(size) for size in np.diff(edges))},
        meta=np.empty((0,) * series.ndim, dtype=fold.keywords["dtype"]),
        token="spfcp-fold",
    )  # fmt: skip
    folded = folded.rechunk({0: tuple(int(size) for size in np.diff(joined))}, method="tasks")
    rows = block_rows(series.shape[-space:], edges[-1])
    chunks = (-1,) + (1,) * (series.ndim - 1 - space) + (rows,) + (-1,) * (space - 1)
    folded = folded.rechunk(chunks, method="tasks")
    return folded.map_blocks(
        finish,
        new_axis=series.ndim,
        chunks=((edges[-1] // points,), *folded.chunks[1:], (points,)),
        meta=np.empty((0,) * (series.ndim + 1)),
    )


def _finish(curves: xr.Variable, transform: Transform, smoother: Any) -> xr.Variable:
    """Transform and smooth curves (n, ..., T), whose chunks hold all years of their stations."""
    finish = partial(folding.finish_curves, transform=transform, smoother=smoother)
    data = curves.data
    return curves.copy(
        data=data.map_blocks(finish, dtype=float, meta=np.empty((0,) * data.ndim))
        if curves.chunks
        else finish(data)
    )


def _single(values: Any) -> Any:
    with np.errstate(over="ignore"):
        return values.astype(np.float32)


def _calendar_coords(plan: Calendar, freq: str, start_month: int) -> dict[str, xr.Variable]:
    year = {"long_name": "year"}
    if start_month > 1:
        first, last = names.month_name[start_month], names.month_name[start_month - 1]
        year["long_name"] = f"year from {first} to {last}, labelled by the year in which it ends"
    if plan.dropped:
        year["partial_years_dropped"] = ", ".join(map(str, plan.dropped))
    points = plan.month.size
    time = {"long_name": f"middle of the {freq}, as a fraction of the year", "units": "1"}
    month = {"long_name": f"month in which the {freq} starts"}
    day = {"long_name": f"day of the month on which the {freq} starts"}
    return {
        "year": xr.Variable("year", plan.years.astype(np.int32), year),
        "time": xr.Variable("time", (np.arange(points) + 0.5) / points, time),
        "start_month": xr.Variable("time", plan.month.astype(np.int32), month),
        "start_day": xr.Variable("time", plan.day.astype(np.int32), day),
    }


def _describe_values(
    data: xr.DataArray, how: str, transform: Transform, step: float
) -> dict[str, str]:
    name = str(data.attrs.get("long_name", "values" if data.name is None else data.name))
    units = str(data.attrs.get("units", ""))
    if how == "sum" and re.search(r"(\b(s|h|hr|d|day)\W*-1|/ ?(s|h|hr|d|day))\W*$", units):
        # A sum of rates is a total only if the rate is per time step.
        daily = re.fullmatch(r"(.+?) ?(/ ?(d|day)|(d|day)\W*-1)", units)
        units = daily[1] if daily and step == 1 else units
        name = name if daily and step == 1 else f"sum over time steps of {name}"
    if transform is None:
        return {"long_name": name} | ({"units": units} if units else {})
    inner = f"{name} in {units}" if units else name
    form = {"log10p1": "log10(1 + {})", "sqrt": "sqrt({})"}.get(str(transform), "transformed {}")
    return {"long_name": form.format(inner)}


def to_curves(
    data: xr.DataArray,
    *,
    freq: str,
    how: str,
    transform: Transform,
    smooth_df: float | None,
    start_month: int,
    min_coverage: float,
    dims: Dims,
) -> xr.DataArray:
    """Fold, transform and smooth, in that order."""
    check_choice("freq", freq, ("auto", *FREQUENCIES))
    check_choice("how", how, folding.REDUCTIONS)
    check_count("start_month", start_month, 1, 12)
    check_share("min_coverage", min_coverage, zero=True, one=True)
    check_array(data, dims)
    _check_transform(data, transform)
    time = _time_dim(data, dims)
    data = add_station(data) if data.ndim == 1 else data
    space = Space.find(data, (time,), dims)
    index = settle_stamps(data, time)
    series = data.variable.transpose(time, *space.extra, *space.dims)
    if series.chunks and series.dtype.itemsize * prod(series.data.chunksize) > _OVERSIZED_CHUNK:
        warnings.warn(
            f"one chunk of {describe(data)} is larger than 1 GiB, and must be read whole. Open the "
            f"file with chunks={{{str(time)!r}: 'auto'}}, or with xspfcp.open_series.",
            InputWarning,
            stacklevel=3,
        )
    if not index.is_monotonic_increasing:
        order = np.argsort(index.values, kind="stable")
        index, series = index[order], series[order]
    stamps = Stamps.read(index)
    freq = choose_frequency(stamps, freq)
    plan = plan_calendar(stamps, freq, start_month, min_coverage)
    counts, points = plan.periods.counts(), plan.month.size
    if how == "sum" and np.any(counts > np.ceil(plan.periods.expected - 1e-6)):
        raise InputError(
            f"how='sum' needs even time steps, but some periods hold more than steps of "
            f"{stamps.step:g} days allow. Resample to one step first, or use how='mean'."
        )

    # Where folding only rearranges float32 values, they cross the network of chunks as they are.
    lossless = series.dtype == np.float32 and counts.max() == 1 and how != "sum"
    dtype = np.float32 if lossless else float
    fold = partial(folding.fold, how=how, min_coverage=min_coverage, dtype=dtype)
    smoother = _smoother(points, smooth_df)
    rest = [*space.extra, *space.dims]
    coords = fresh_coords(data, without=[time])
    own = _calendar_coords(plan, freq, start_month)
    refuse_clashes(data.isel({time: 0}, drop=True), {"year", "start_month", "start_day"})
    coords = {name: coord for name, coord in coords.items() if name != "time"} | own
    values = xr.apply_ufunc(
        partial(
            _fold,
            periods=plan.periods,
            fold=fold,
            space=len(space.dims),
            points=points,
        ),
        series[plan.steps],
        input_core_dims=[[time, *rest]],
        output_core_dims=[["year", *rest, "time"]],
        exclude_dims={time},
        dask="allowed",
        keep_attrs=False,
    )
    settings = {
        "freq": freq,
        "how": how,
        "transform": getattr(transform, "__name__", "callable")
        if callable(transform)
        else transform,
        "smooth_df": smooth_df,
        "start_month": start_month,
        "min_coverage": min_coverage,
    }
    attrs = _describe_values(data, how, transform, stamps.step)
    attrs["xspfcp_history"] = history_line("to_curves", settings)
    attrs[HOW] = how
    order = (*space.extra, "year", *space.dims, "time")
    if transform is not None or smoother is not None:
        refuse_clashes(data, {FOLDED, AS_MADE})
        before = _describe_values(data, how, None, stamps.step) | {HOW: how}
        coords[FOLDED] = xr.Variable(values.dims, values.data, before).transpose(*order)
        values = _finish(values, transform, smoother)
        copy = {"long_name": "the curves as to_curves made them"}
        coords[AS_MADE] = xr.Variable(values.dims, _single(values.data), copy).transpose(*order)
    values = values.transpose(*order)
    curves = xr.DataArray(values, coords, name=data.name, attrs=attrs)
    for dim in space.dims:  # a stacked grid stays one, so that its cells keep their areas
        levels: Any = [name for name in getattr(data.indexes.get(dim), "names", ()) if name != dim]
        curves = curves.set_index({dim: levels}) if len(levels) > 1 else curves
    return curves
