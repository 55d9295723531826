"""``analyze``: whether, when and where the curves changed."""

from dataclasses import replace
from operator import attrgetter

import xarray as xr

from xspfcp.core.curves.effect import Effect, RegionalSeries, regional_series
from xspfcp.core.detection import Detection
from xspfcp.core.model import (
    COMPONENT,
    FIT_POINTS,
    LAG,
    Components,
    CorrelationCurve,
    Model,
)
from xspfcp.core.results import CELL
from xspfcp.core.support import Pooling, Support
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.methods.registry import ANALYSES, choose
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.wiring import (
    Question,
    local_bandwidths,
)
from xspfcp.labelled.results.builder import ResultBuilder
from xspfcp.labelled.results.settings import settings

#: How many eigenfunctions ``analyze`` keeps for its plots. A fixed number keeps it lazy.
SHOWN_COMPONENTS = 4


def _gate(test: Detection, found: Support) -> Support:
    return replace(found, changed=found.changed & test.decision.detected)


def analyze(data: xr.DataArray, request: Request, *, method: str) -> xr.Dataset:
    """Test, date, and find the stations, in four passes."""
    analysis, record = choose(ANALYSES, method), Record(data, request)
    analysis.check(record)
    local = local_bandwidths(record) if analysis.recovery.pools else None
    steps, found = analysis.passes(record, Question(local=local, effect=True))
    stations = record.pool(_gate, steps[0], found.support)
    changed = record.pool(attrgetter("changed"), stations)
    annual = record.blocks.merged(found.blocks, "annual")

    shown = min(SHOWN_COMPONENTS, record.points)
    result = ResultBuilder(record, {COMPONENT: shown, LAG: FIT_POINTS})
    result.add_steps(steps, analysis.returns)
    result.add(stations, analysis.recovery.returns)
    result.add(found.pooling, Pooling, along=() if local is None else (CELL,))
    result.add_fields(record.blocks.pick(found.blocks, "effect"), Effect)
    result.add(record.pool(regional_series, record.selection, changed, annual), RegionalSeries)
    result.add(record.pool(Model.components, found.model), Components)
    if record.layout.space.positions.names:
        result.add(record.pool(Model.correlation_curve, found.model), CorrelationCurve)
    return result.build("analyze", settings(request, method, test=True, recovery=True))
