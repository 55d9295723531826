"""The options of a call, as a result's attributes record them."""

from typing import Any

from xspfcp.labelled.inputs.request import Request


def component_settings(request: Request) -> dict[str, Any]:
    """List the options that choose the components."""
    return {"fve_target": request.options.fve, "components_asked": request.options.n_components}


def settings(request: Request, method: str, *, test: bool, recovery: bool) -> dict[str, Any]:
    """List the options for the attributes, under names that hide no variable of the result."""
    options = request.options
    listed = {
        "method": method,
        "kernel": options.kernel,
        **component_settings(request),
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
