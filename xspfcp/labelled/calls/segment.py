"""``segment``: several changes, each with its own stations."""

from typing import Any

import numpy as np
import xarray as xr

from xspfcp.core.arrays import Floats
from xspfcp.core.options import check_choice, check_count
from xspfcp.core.published.segmentation import find_changes
from xspfcp.errors import InputError, NoUsableDataError
from xspfcp.labelled.calls import methods
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.results.builder import ResultBuilder, refuse_clashes

_DATE = ("change_year", "change_year_lower", "change_year_upper")
_STATIONS = ("changed", "w", "threshold", "change_norm", "change_mean", "mean_before", "mean_after")
_OWN = {
    "n_changes": "number of changes",
    "pvalue": "p-value of the change, adjusted for the search over all years",
    "segment_start": "first year of the segment",
    "segment_end": "last year of the segment",
    "segment_pvalue": "p-value of the test for a further change within the segment, unadjusted",
}
Found = dict[str, xr.Variable]


class _Search:
    """The search for changes in one entry, each stretch of years being analysed on its own."""

    def __init__(self, data: xr.DataArray, request: Request, method: str) -> None:
        self.request, self.published = request, method == "published"
        record = Record(data, request)
        self.year = record.layout.year
        used = record.pool(lambda selection: selection.years, record.selection).values[0]
        self.labels = record.data[self.year].values[used]
        self.data = record.data.isel({self.year: used}) if not used.all() else record.data
        self.tests: dict[tuple[int, int], xr.Dataset] = {}

    def stretch(self, start: int, stop: int) -> xr.DataArray:
        return self.data.isel({self.year: slice(start, stop)})

    def test(self, start: int, stop: int) -> tuple[float, Floats]:
        method = "kernel" if self.published else "robust"
        try:
            found = methods.detect(self.stretch(start, stop), self.request, method=method).compute()
        except NoUsableDataError:
            return np.nan, np.full(stop - start, np.nan)
        self.tests[start, stop] = found
        return float(found.pvalue), found.q.values

    def describe(self, start: int, edge: int, stop: int) -> Found:
        """Find the stations and the interval of one change, between its neighbours."""
        year = self.labels[edge - 1]
        found = methods.support(
            self.stretch(start, stop),
            self.request,
            method="fsda" if self.published else "robust",
            change_year=year,
            effect=True,
        ).compute()
        if (start, stop) not in self.tests:
            self.test(start, stop)
        test = self.tests[start, stop]
        ends = (
            year,
            min(test.change_year_lower.item(), year),
            max(test.change_year_upper.item(), year),
        )
        return (
            {name: xr.Variable((), end) for name, end in zip(_DATE, ends, strict=True)}
            | {name: found[name].variable for name in _STATIONS}
            | {
                name: test[name].variable
                for name in ("beyond_trend_pvalue", "pvalue_unsafe")
                if name in test
            }
        )

    def run(self, min_years: int) -> tuple[list[Found], list[Found]]:
        """Give the variables of every change, and those of every segment."""
        found = find_changes(self.test, self.labels.size, self.request.options.level, min_years)
        edges = found.edges
        changes = [
            self.describe(*edges[index : index + 3]) | {"pvalue": xr.Variable((), pvalue)}
            for index, pvalue in enumerate(found.change_pvalues)
        ]
        segments = [
            {
                "segment_start": xr.Variable((), self.labels[edges[index]]),
                "segment_end": xr.Variable((), self.labels[edges[index + 1] - 1]),
                "segment_pvalue": xr.Variable((), pvalue),
            }
            for index, pvalue in enumerate(found.segment_pvalues)
        ]
        return changes, segments


def _stack(record: Record, entries: list[list[Found]], name: str, dim: str, like: Any) -> Any:
    """Stack one variable over the entries, padding those with fewer changes or segments."""
    extra = record.layout.space.extra
    dtype = bool if like.dtype == bool else float if extra else like.dtype
    count = max(len(items) for items in entries)
    data = np.zeros((len(entries), count, *like.shape), dtype=dtype)
    if extra and dtype is float:
        data[...] = np.nan
    for entry, items in enumerate(entries):
        for index, item in enumerate(items):
            data[entry, index] = item[name].values
    attrs = {"long_name": _OWN[name]} if name in _OWN else like.attrs
    return xr.Variable(
        (*extra, dim, *like.dims), data.reshape(record.extra_shape + data.shape[1:]), attrs
    )


def segment(data: xr.DataArray, request: Request, *, method: str, min_years: int) -> xr.Dataset:
    """Find every change. The number of changes shapes the result, so this computes at once."""
    check_choice("method", method, ("robust", "published"))
    check_count("min_years", min_years, 2)
    refuse_clashes(data, {"change", "segment"})
    record = Record(data, request)
    if record.labels.size < 2 * min_years:
        raise InputError(
            f"min_years={min_years} leaves no room for a change in {record.labels.size} years. "
            f"Choose {record.labels.size // 2} or fewer."
        )
    if record.lazy and not record.blocks.reread:
        data = data.persist()  # every stretch reads the curves again
    # A lazy analysis checks the options and lends its shapes and attributes. It is never computed.
    template = methods.analyze(data.chunk(), request, method=method)

    extra, outcomes = record.layout.space.extra, []
    for index in np.ndindex(record.extra_shape):
        entry = data.isel(dict(zip(extra, index, strict=True)), drop=True)
        try:
            outcomes.append(_Search(entry, request, method).run(min_years))
        except NoUsableDataError:
            if not extra:
                raise
            outcomes.append(([], []))
    changes, segments = ([outcome[part] for outcome in outcomes] for part in range(2))

    blank = template.isel(dict.fromkeys(extra, 0)).variables
    own = "pvalue_unsafe" if method == "published" else "beyond_trend_pvalue"
    counts = np.array([len(items) for items in changes], dtype=np.int32).reshape(record.extra_shape)
    result = ResultBuilder(record)
    result.variables["n_changes"] = xr.Variable(extra, counts, {"long_name": _OWN["n_changes"]})
    for name in (*_DATE, "pvalue", own, *_STATIONS):
        result.variables[name] = _stack(record, changes, name, "change", blank[name])
    for name, like in (("start", "change_year"), ("end", "change_year"), ("pvalue", "pvalue")):
        name = f"segment_{name}"
        result.variables[name] = _stack(record, segments, name, "segment", blank[like])
    settings = methods.settings(request, method, test=True, recovery=True)
    return result.build("segment", settings | {"min_years": min_years}).compute()
