"""Gather the arguments of a call into one validated request."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from xspfcp.core.options import Options, Scale
from xspfcp.labelled.inputs.layout import Dims
from xspfcp.labelled.passes.chunks import option

Weights = str | xr.DataArray | None


@dataclass(frozen=True)
class Request:
    """How the user wants an array read and analysed."""

    options: Options
    dims: Dims = None
    weights: Weights = "auto"
    local: xr.DataArray | None = None  #: a bandwidth for each station, for support recovery


def _plain(value: Any) -> Any:
    """Unwrap a number that came out of another result."""
    single = isinstance(value, xr.DataArray | np.ndarray | np.generic) and value.ndim == 0
    return np.asarray(value).item() if single else value


def make_request(arguments: dict[str, Any], *, recovery: bool = False) -> Request:
    """Read the options among a method's arguments.

    In a method of support ``recovery``, ``bandwidth`` and ``rho`` belong to the stations' kernel.
    The year is then estimated with that bandwidth if it is a number, and else with Algorithm 1's.
    """
    known = {field.name for field in fields(Options)}
    given = {name: _plain(value) for name, value in arguments.items() if name in known}
    bandwidth, rho = _plain(arguments.get("bandwidth", "auto")), _plain(arguments.get("rho", 0.05))
    own = bandwidth if recovery else _plain(arguments.get("support_bandwidth"))
    local = own if isinstance(own, xr.DataArray) else None
    own = "auto" if local is not None else bandwidth if own is None else own
    options = Options(
        detection=Scale(own) if recovery else Scale(bandwidth, rho),
        support=Scale(own, rho if recovery else _plain(arguments.get("support_rho", 0.2))),
        exact_stations=option("exact_stations"),
        **given,
    )
    return Request(options, arguments["dims"], arguments["weights"], local)
