"""``analyze``: whether, when and where the curves changed."""

from operator import attrgetter

import xarray as xr

from xspfcp.core.model import (
    COMPONENT,
    FIT_POINTS,
    LAG,
    Components,
    CorrelationCurve,
    Model,
)
from xspfcp.core.results import CELL
from xspfcp.core.support import Pooling
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.methods.registry import ANALYSES, choose
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.stations import measure_stations
from xspfcp.labelled.passes.wiring import (
    Question,
    local_bandwidths,
)
from xspfcp.labelled.results.builder import ResultBuilder
from xspfcp.labelled.results.settings import settings

#: How many eigenfunctions ``analyze`` keeps for its plots. A fixed number keeps it lazy.
SHOWN_COMPONENTS = 4


def analyze(data: xr.DataArray, request: Request, *, method: str) -> xr.Dataset:
    """Test, date, and find the stations, in five passes."""
    analysis, record = choose(ANALYSES, method), Record(data, request)
    analysis.check(record)
    local = local_bandwidths(record) if analysis.recovery.pools else None
    steps, found = analysis.passes(record, Question(local=local))
    detected = record.pool(attrgetter("decision.detected"), steps[0])
    stations = measure_stations(
        record,
        found.kernel,
        found.contrast,
        found.support,
        analysis.recovery.returns,
        gate=detected,
    )

    shown = min(SHOWN_COMPONENTS, record.points)
    result = ResultBuilder(record, {COMPONENT: shown, LAG: FIT_POINTS})
    result.add_steps(steps, analysis.returns)
    stations.add_to(result)
    result.add(found.pooling(record), Pooling, along=() if local is None else (CELL,))
    result.add(record.pool(Model.components, found.model), Components)
    if record.layout.space.positions.names:
        result.add(record.pool(Model.correlation_curve, found.model), CorrelationCurve)
    return result.build("analyze", settings(request, method, test=True, recovery=True))
