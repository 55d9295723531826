"""``segment``: several changes, each with its own stations."""

from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from xspfcp.core.arrays import Floats
from xspfcp.core.curves.effect import Effect
from xspfcp.core.detection import YearInterval
from xspfcp.core.options import check_count
from xspfcp.core.published.segmentation import find_changes
from xspfcp.core.results import Result, declared
from xspfcp.core.segments import CHANGE, SEGMENT, ChangeCount, SearchedChange, Segment
from xspfcp.core.support import Support
from xspfcp.errors import InputError, NoUsableDataError
from xspfcp.labelled.calls.detect import detect
from xspfcp.labelled.calls.support import support
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.methods.kinds import Analysis
from xspfcp.labelled.methods.registry import ANALYSES, choose
from xspfcp.labelled.passes.engine import pooled
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.wiring import local_bandwidths
from xspfcp.labelled.results.builder import ResultBuilder, refuse_clashes
from xspfcp.labelled.results.settings import settings


@dataclass(frozen=True)
class _Change:
    """One change, with the results of the two calls on the years between its neighbours."""

    year: YearInterval
    searched: SearchedChange
    test: xr.Dataset
    stations: xr.Dataset


class _Search:
    """The search for changes in one entry, each stretch of years being analysed on its own."""

    def __init__(self, data: xr.DataArray, request: Request, analysis: Analysis) -> None:
        self.request, self.analysis = request, analysis
        record = Record(data, request)
        self.year = record.layout.year
        used = record.pool(lambda selection: selection.years, record.selection).values[0]
        self.labels = record.data[self.year].values[used]
        self.data = record.data.isel({self.year: used}) if not used.all() else record.data
        self.tests: dict[tuple[int, int], xr.Dataset] = {}

    def stretch(self, start: int, stop: int) -> xr.DataArray:
        return self.data.isel({self.year: slice(start, stop)})

    def test(self, start: int, stop: int) -> tuple[float, Floats]:
        method = self.analysis.test.name
        try:
            found = detect(self.stretch(start, stop), self.request, method=method).compute()
        except NoUsableDataError:
            return np.nan, np.full(stop - start, np.nan)
        self.tests[start, stop] = found
        return float(found.pvalue), found.q.values

    def describe(self, start: int, edge: int, stop: int, pvalue: float) -> _Change:
        """Find the stations and the interval of one change, between its neighbours."""
        year = self.labels[edge - 1]
        found = support(
            self.stretch(start, stop),
            self.request,
            method=self.analysis.recovery.name,
            change_year=year,
            effect=True,
        ).compute()
        if (start, stop) not in self.tests:
            self.test(start, stop)
        test = self.tests[start, stop]
        interval = YearInterval(
            change_year=year,
            change_year_lower=min(test.change_year_lower.item(), year),
            change_year_upper=max(test.change_year_upper.item(), year),
        )
        return _Change(interval, SearchedChange(pvalue=pvalue), test, found)

    def run(self, min_years: int) -> tuple[list[_Change], list[Segment]]:
        """Give every change, and every segment."""
        found = find_changes(self.test, self.labels.size, self.request.options.level, min_years)
        edges, labels = found.edges, self.labels
        changes = [
            self.describe(edges[index], edges[index + 1], edges[index + 2], pvalue)
            for index, pvalue in enumerate(found.change_pvalues)
        ]
        segments = [
            Segment(segment_start=labels[start], segment_end=labels[stop - 1], segment_pvalue=p)
            for (start, stop), p in zip(pairwise(edges), found.segment_pvalues, strict=True)
        ]
        return changes, segments


def _stack(result: ResultBuilder, kind: type[Result], dim: str, entries: list[list[Any]]) -> None:
    """Add ``kind`` along ``dim``, from what holds its variables. Short entries are padded."""

    def stacked(items: list[Any]) -> Result:
        columns = {
            name: np.reshape(
                [np.asarray(getattr(item, name)) for item in items],
                (len(items), *(result.sizes[each] for each in spec.dims)),
            )
            for name, _, spec in declared(kind)
        }
        return kind(**columns)

    result.add(pooled([stacked(items) for items in entries]), kind, along=(dim,))


def segment(data: xr.DataArray, request: Request, *, method: str, min_years: int) -> xr.Dataset:
    """Find every change. The number of changes shapes the result, so this computes at once."""
    analysis = choose(ANALYSES, method)
    check_count("min_years", min_years, 2)
    refuse_clashes(data, {CHANGE, SEGMENT})
    record = Record(data, request)
    if record.labels.size < 2 * min_years:
        raise InputError(
            f"min_years={min_years} leaves no room for a change in {record.labels.size} years. "
            f"Choose {record.labels.size // 2} or fewer."
        )
    if record.lazy and not record.blocks.reread:
        data = data.persist()  # every stretch reads the curves again
    analysis.check(record)
    local_bandwidths(record)  # refused now if faulty, and not only once a change is found

    extra, outcomes = record.layout.space.extra, []
    for index in np.ndindex(record.extra_shape):
        entry = data.isel(dict(zip(extra, index, strict=True)), drop=True)
        try:
            outcomes.append(_Search(entry, request, analysis).run(min_years))
        except NoUsableDataError:
            if not extra:
                raise
            outcomes.append(([], []))
    changes, segments = ([outcome[part] for outcome in outcomes] for part in range(2))

    counts = [len(items) for items in changes]
    result = ResultBuilder(record, {CHANGE: max(counts), SEGMENT: max(map(len, segments))})
    result.add(pooled([ChangeCount(n_changes=count) for count in counts]), ChangeCount)
    for kind, part in (
        (YearInterval, attrgetter("year")),
        (SearchedChange, attrgetter("searched")),
        (analysis.caveat, attrgetter("test")),
        (Support, attrgetter("stations")),
        (Effect, attrgetter("stations")),
    ):
        _stack(result, kind, CHANGE, [list(map(part, items)) for items in changes])
    _stack(result, Segment, SEGMENT, segments)
    listed = settings(request, method, test=True, recovery=True)
    return result.build("segment", listed | {"min_years": min_years}).compute()
