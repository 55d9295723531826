"""``detect``, ``support``, ``analyze`` and ``separability``: checks, passes and labels."""

from functools import partial
from operator import itemgetter
from typing import Any

import xarray as xr

from xspfcp.core import options as limits
from xspfcp.core.arrays import Findings
from xspfcp.core.cited.gromenko import gromenko_test
from xspfcp.core.cited.strong_separability import BOOTSTRAPS
from xspfcp.core.curves.effect import regional_series
from xspfcp.core.curves.gaps import Selection
from xspfcp.core.detection import block_curves
from xspfcp.core.model import FIT_POINTS
from xspfcp.core.options import check_choice, check_count, check_stations
from xspfcp.core.separability import block_residuals, separability_tests
from xspfcp.errors import InputError
from xspfcp.labelled.calls.components import SPECTRUM
from xspfcp.labelled.inputs.request import Request
from xspfcp.labelled.passes.engine import CELL
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.wiring import Passes
from xspfcp.labelled.results.builder import ResultBuilder
from xspfcp.labelled.results.variables import COMPONENT, LAG

#: How many eigenfunctions ``analyze`` keeps for its plots. A fixed number keeps it lazy.
SHOWN_COMPONENTS = 4
_TEST = (
    *("statistic", "pvalue", "critical_value", "detected"),
    *("change_year", "change_year_lower", "change_year_upper", "q"),
    *("bandwidth", "lag1_autocorrelation", "pvalue_unsafe"),
)
_KERNEL_TEST = (*_TEST, "bandwidth_capped", "bandwidth_widened")
_EVIDENCE = {
    "robust": ("station_pvalue",),
    "fsda": (),
    "bh": ("station_pvalue",),
    "laws": ("station_pvalue", "prior"),
}
_EFFECT = ("mean_before", "mean_after", "change_norm", "change_mean")
_NO_KERNEL = ", or pass bandwidth=0"


def settings(request: Request, method: str, *, test: bool, recovery: bool) -> dict[str, Any]:
    """List the options for the attributes, under names that hide no variable of the result."""
    options = request.options
    listed = {
        "method": method,
        "kernel": options.kernel,
        "fve_target": options.fve,
        "components_asked": options.n_components,
        "exact_stations": options.exact_stations,
    }
    if test:
        listed |= {
            "statistic_type": options.statistic,
            "bandwidth_asked": options.detection.bandwidth,
            "rho": options.detection.rho,
            "correlation": options.correlation,
            "level": options.level,
            "n_draws": options.n_draws,
        }
    if recovery:
        listed |= {
            "fdr": options.fdr,
            "support_bandwidth_asked": options.support.bandwidth
            if request.local is None
            else "one for each station",
            "support_rho": options.support.rho,
        }
    return listed | {"seed": options.seed}


def _check_kernel_test(record: Record, published: bool) -> None:
    options = record.options
    options.check_resolution()
    if options.detection.bandwidth != 0:
        record.require_positions(_NO_KERNEL)
    if options.correlation == "spline":
        if not published:
            raise InputError(
                "correlation='spline' shapes the null law of the published test, which the robust "
                "test does not use. Leave it out, or choose the published method."
            )
        record.require_positions(", or pass correlation='empirical'")
        limit = limits.MAX_MATRIX_STATIONS
        check_stations("correlation='spline'", record.stations, limit, "use 'empirical'")


def _gromenko(record: Record, method: str) -> xr.Variable:
    record.options.check_resolution()
    record.require_positions(", or use method='kernel' with bandwidth=0")
    limit = limits.MAX_MATRIX_STATIONS
    check_stations(f"method={method!r}", record.stations, limit, "use 'robust' or 'kernel'")
    if record.options.statistic != "sum":
        raise InputError(f"method={method!r} defines only statistic='sum'. Leave statistic out.")
    test = partial(gromenko_test, options=record.options, normalised=method == "gromenko1")
    return record.pool(test, record.selection, record.reduce(block_curves, record.selection))


def detect(data: xr.DataArray, request: Request, *, method: str) -> xr.Dataset:
    """Test for one change, and date it."""
    check_choice("method", method, ("kernel", "robust", "gromenko1", "gromenko2"))
    record, options = Record(data, request), request.options
    result = ResultBuilder(record)
    if method.startswith("gromenko"):
        result.add(_gromenko(record, method), *_TEST, "n_components")
    else:
        _check_kernel_test(record, method == "kernel")
        correlate = options.detection.automatic or options.correlation == "spline"
        passes = Passes(record, published=method == "kernel", correlate=correlate)
        result.add(passes.test, *_KERNEL_TEST)
        result.add(passes.report(), "n_components")
        if method == "robust":
            result.add(passes.beyond_trend(), "beyond_trend_pvalue")
    return result.build("detect", settings(request, method, test=True, recovery=False))


def _local_bandwidths(
    record: Record, local: xr.DataArray | None, method: str
) -> xr.Variable | None:
    """Check what support recovery needs, and prepare a bandwidth for each station if given."""
    options = record.options
    if method != "bh" and (local is not None or options.support.bandwidth != 0):
        record.require_positions(_NO_KERNEL)
    if method == "laws" and (options.kernel != "gaussian" or options.support.bandwidth == 0):
        raise InputError(
            "method='laws' needs a Gaussian kernel of positive bandwidth. Leave kernel and "
            "bandwidth out, or use method='bh' for no pooling."
        )
    if method == "laws" and local is None and options.support.automatic:
        limit = limits.MAX_MATRIX_STATIONS
        check_stations("the bandwidth rule of LAWS", record.stations, limit, "give a bandwidth")
    if local is None or method == "bh":
        return None
    limit = limits.MAX_LOCAL_BANDWIDTH_STATIONS
    check_stations("a bandwidth for each station", record.stations, limit, "give one number")
    return record.over_stations(local, "bandwidth")


def _add_support(result: ResultBuilder, found: xr.Variable, method: str, local: bool) -> None:
    result.add(found, "changed", "w", "threshold", *_EVIDENCE[method])
    result.add(found, "support_bandwidth", dims=(CELL,) if local else ())


def _as_findings(year: float) -> Findings:
    return {"change_year": year}


def support(
    data: xr.DataArray,
    request: Request,
    *,
    method: str,
    change_year: Any,
    call: str = "support",
    effect: bool = False,
) -> xr.Dataset:
    """Find the stations that changed after a given or an estimated year."""
    check_choice("method", method, _EVIDENCE)
    record = Record(data, request)
    widths = _local_bandwidths(record, request.local, method)
    estimate = change_year is None
    passes = Passes(
        record, published=method != "robust", detect=estimate, recovery=method, local=widths
    )
    given = None if estimate else record.given_year(change_year)
    year = passes.estimated_year() if given is None else given
    found, parts = passes.recover(year, means=effect)
    result = ResultBuilder(record)
    _add_support(result, found, method, widths is not None)
    result.variables["bandwidth"] = result.variables.pop("support_bandwidth")
    result.add(record.pool(_as_findings, year), "change_year")
    result.add(passes.report(), "n_components")
    if effect:
        result.add_fields(parts, *_EFFECT)
    listed = settings(request, method, test=False, recovery=True)
    return result.build(call, listed | {"year_from": "data" if estimate else "user"})


def _gate(test: Findings, found: Findings) -> Findings:
    return found | {"changed": found["changed"] & test["detected"]}


def analyze(data: xr.DataArray, request: Request, *, method: str) -> xr.Dataset:
    """Test, date, and find the stations, in four passes."""
    check_choice("method", method, ("robust", "published"))
    record, published = Record(data, request), method == "published"
    recovery = "fsda" if published else "robust"
    _check_kernel_test(record, published)
    widths = _local_bandwidths(record, request.local, recovery)
    passes = Passes(record, published=published, recovery=recovery, local=widths)
    found, parts = passes.recover(passes.estimated_year(), means=True)
    found = record.pool(_gate, passes.test, found)
    changed = record.pool(itemgetter("changed"), found)
    annual = record.blocks.merged(parts, "series")
    series = record.pool(regional_series, record.selection, changed, annual)

    shown = min(SHOWN_COMPONENTS, record.points)
    result = ResultBuilder(record, {COMPONENT: shown, LAG: FIT_POINTS})
    result.add(passes.test, *_KERNEL_TEST)
    result.add(passes.beyond_trend(), "beyond_trend_pvalue")
    _add_support(result, found, recovery, widths is not None)
    result.add_fields(parts, *_EFFECT)
    result.add(series, "anomaly_all", "anomaly_increased", "anomaly_decreased")
    fitted = ("distance", "mean_correlation") if passes.correlated else ()
    result.add(passes.report(), *SPECTRUM, *fitted)
    listed = settings(request, method, test=True, recovery=True)
    return result.build("analyze", listed).set_coords(fitted[:1])


def _no_split(_: Selection) -> int:
    return 0


def separability(
    data: xr.DataArray, request: Request, *, change_year: Any, projections: Any, bootstrap: str
) -> xr.Dataset:
    """Test the weak and the strong separability of the covariance."""
    check_choice("bootstrap", bootstrap, BOOTSTRAPS)
    record, options = Record(data, request), request.options
    limit = limits.MAX_SEPARABILITY_STATIONS
    check_stations("separability", record.stations, limit, "test a sample of the stations")
    if min(record.stations, record.points) < 2:
        raise InputError(
            "separability needs at least two stations and two points in the year; with fewer, "
            "every covariance is separable. Add stations, or fold with a finer freq."
        )
    if not isinstance(projections, tuple | list) or len(projections) != 2:
        raise InputError(f"projections={projections!r} is not a pair. Write it like (1, 1).")
    for count, size in zip(projections, (record.stations, record.points), strict=True):
        check_count("projections", count, 1, size - 1)

    result = ResultBuilder(record)
    if change_year is False:
        tau = record.pool(_no_split, record.selection)
    else:
        estimate = change_year is None
        passes = Passes(record, published=True)
        year = passes.estimated_year() if estimate else record.given_year(change_year)
        tau = record.pool(Selection.tau, record.selection, year)
        result.add(record.pool(_as_findings, year), "change_year")
    pair = (projections[0], projections[1])
    test = partial(separability_tests, options=options, projections=pair, bootstrap=bootstrap)
    residuals = record.reduce(block_residuals, record.selection, tau)
    result.add(
        record.pool(test, record.selection, tau, residuals),
        *("weak_pvalue", "weak_statistic", "strong_pvalue", "strong_statistic", "n_components"),
        "strong_pvalue_published",
    )
    listed = {
        "fve_target": options.fve,
        "components_asked": options.n_components,
        "projections": f"{pair[0]} x {pair[1]}",
        "bootstrap": bootstrap,
        "n_draws": options.n_draws,
        "seed": options.seed,
    }
    return result.build("separability", listed)
