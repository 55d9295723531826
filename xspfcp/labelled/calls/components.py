"""``fpca`` and ``spatial_correlation``."""

from functools import partial
from typing import Any

import xarray as xr

from xspfcp.core.curves.gaps import Block
from xspfcp.core.model import (
    FIT_POINTS,
    Model,
    block_scores,
    describe_correlation,
    full_correlation,
)
from xspfcp.core.options import MAX_MATRIX_STATIONS, MIN_FPCA_YEARS, check_count, check_stations
from xspfcp.errors import InputError
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.passes.engine import Failed
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.wiring import Passes
from xspfcp.labelled.results.builder import ResultBuilder
from xspfcp.labelled.results.variables import BIN, COMPONENT, LAG

SPECTRUM = ("eigenfunction", "eigenvalue", "fve", "n_components")


def _component_count(passes: Passes) -> int:
    """Size the component dimension. If the data decide it, the model is computed now, and kept."""
    record = passes.record
    if record.options.n_components is not None:
        return record.options.n_components
    passes.model, models = record.settle(passes.model)
    sizes = [model.basis.size for model in models if not isinstance(model, Failed)]
    if not sizes:
        raise InputError("no entry has enough data to be analysed. Check the variable's gaps.")
    return max(sizes)


def _settings(request: Request) -> dict[str, Any]:
    return {"fve_target": request.options.fve, "components_asked": request.options.n_components}


def fpca(data: xr.DataArray, request: Request) -> xr.Dataset:
    """Decompose the curves as in the paper's section 2.2."""
    record = Record(data, request, MIN_FPCA_YEARS)
    passes = Passes(record, published=True, correlate=False)
    result = ResultBuilder(record, {COMPONENT: _component_count(passes)})
    result.add(passes.report(), *SPECTRUM)
    result.add_fields(record.map(block_scores, passes.model), "score", "score_variance")
    return result.build("fpca", _settings(request))


def _standardised(block: Block, model: Model) -> list[Any]:
    return [model.scores(block)]


def spatial_correlation(
    data: xr.DataArray, request: Request, *, n_bins: int, matrices: bool
) -> xr.Dataset:
    """Describe each component's correlation against distance."""
    check_count("n_bins", n_bins, 1, 10_000)
    record = Record(data, request, MIN_FPCA_YEARS)
    record.require_positions("")
    if matrices:
        check_stations("matrices=True", record.stations, MAX_MATRIX_STATIONS, "leave it out")
    passes = Passes(record, published=True)
    sizes = {COMPONENT: _component_count(passes), LAG: FIT_POINTS, BIN: n_bins}
    result = ResultBuilder(record, sizes)
    result.add(
        record.pool(partial(describe_correlation, n_bins=n_bins), passes.model),
        *("distance", "fitted_correlation", "mean_correlation"),
        *("bin_distance", "binned_correlation", "bin_pairs"),
        *("bandwidth", "bandwidth_capped", "n_components"),
    )
    if matrices:
        scores = record.reduce(_standardised, passes.model)
        result.add(record.pool(full_correlation, passes.model, scores), "correlation_matrix")
    settings = _settings(request) | {"rho": request.options.detection.rho}
    return result.build("spatial_correlation", settings).set_coords(["distance", "bin_distance"])
