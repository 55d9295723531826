"""Every variable that a result can hold: its dimensions, type and description."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xspfcp.core.curves.gaps import Status
from xspfcp.labelled.passes.engine import CELL, TIME, YEAR

COMPONENT, LAG, BIN, OTHER = "component", "distance_point", "distance_bin", "_other"
#: Stand-ins for the type of the year labels, and for units that depend on the input.
LABEL, DATA_UNITS, DISTANCE_UNITS = "label", "<data>", "<distance>"


@dataclass(frozen=True)
class Spec:
    """One result variable."""

    long_name: str
    dims: tuple[str, ...] = ()
    dtype: Any = float
    units: str | None = "1"
    attrs: dict[str, Any] = field(default_factory=dict)


def _flag(long_name: str, dims: tuple[str, ...] = ()) -> Spec:
    return Spec(long_name, dims, bool, None)


def _year(long_name: str) -> Spec:
    return Spec(long_name, dtype=LABEL, units=None)


def _series(stations: str) -> Spec:
    return Spec(f"annual mean anomaly, averaged over {stations}", (YEAR,), units=DATA_UNITS)


_STATUS = {
    "flag_values": np.array([int(code) for code in Status], dtype=np.int8),
    "flag_meanings": " ".join(code.name.lower() for code in Status),
}

VARIABLES = {
    "status": Spec("whether the station was analysed, or why not", (CELL,), np.int8, None, _STATUS),
    "coverage": Spec("share of the values present in the analysed years", (CELL,)),
    "year_used": _flag("whether the year had enough data to be analysed", (YEAR,)),
    # components
    "n_components": Spec("number of principal components used", dtype=np.int32),
    "eigenfunction": Spec("eigenfunction, of unit mean square", (COMPONENT, TIME)),
    "eigenvalue": Spec("variance of the component", (COMPONENT,), units=None),
    "fve": Spec("cumulative fraction of variance explained", (COMPONENT,)),
    "score": Spec("score, centred over the years", (CELL, YEAR, COMPONENT), units=DATA_UNITS),
    "score_variance": Spec(
        "variance of the score, from differences", (CELL, COMPONENT), units=None
    ),
    # correlation
    "distance": Spec("distance between stations", (LAG,), units=DISTANCE_UNITS),
    "mean_correlation": Spec("fitted correlation, averaged over the components", (LAG,)),
    "fitted_correlation": Spec("B-spline fit of the correlation", (COMPONENT, LAG)),
    "bin_distance": Spec("centre of the distance bin", (BIN,), units=DISTANCE_UNITS),
    "bin_pairs": Spec("pairs of stations in the distance bin", (BIN,), np.int32),
    "binned_correlation": Spec("mean correlation in the distance bin", (COMPONENT, BIN)),
    "correlation_matrix": Spec("correlation between two stations", (COMPONENT, CELL, OTHER)),
    # detection
    "statistic": Spec("test statistic", units=None),
    "pvalue": Spec("p-value of the test for a change"),
    "critical_value": Spec("value that the statistic must exceed at the level", units=None),
    "detected": _flag("whether a change was detected"),
    "change_year": _year("last year before the change"),
    "change_year_lower": _year("lower end of the 95% interval of the last year before the change"),
    "change_year_upper": _year("upper end of the 95% interval of the last year before the change"),
    "q": Spec("evidence for a change after this year", (YEAR,), units=None),
    "bandwidth": Spec("bandwidth of the spatial kernel", units=DISTANCE_UNITS),
    "bandwidth_capped": _flag("whether the correlation never fell below rho"),
    "bandwidth_widened": _flag("whether the bandwidth was widened to fit the knots in memory"),
    "lag1_autocorrelation": Spec("year-to-year autocorrelation around the best step"),
    "pvalue_unsafe": _flag("whether persistence makes the p-value of a published test too small"),
    "beyond_trend_pvalue": Spec("p-value of the test for a step on top of a linear trend"),
    # support
    "changed": _flag("whether the station changed", (CELL,)),
    "w": Spec("evidence for a change at the station", (CELL,)),
    "threshold": Spec("least w of a discovery; infinite if there is none"),
    "station_pvalue": Spec("p-value of the station, not adjusted for multiple tests", (CELL,)),
    "prior": Spec("local share of changed stations, as LAWS estimates it", (CELL,)),
    "support_bandwidth": Spec("bandwidth for pooling neighbours", units=DISTANCE_UNITS),
    # effect
    "mean_before": Spec("mean curve up to the change year", (CELL, TIME), units=DATA_UNITS),
    "mean_after": Spec("mean curve after the change year", (CELL, TIME), units=DATA_UNITS),
    "change_norm": Spec("root mean square of the change over the year", (CELL,), units=DATA_UNITS),
    "change_mean": Spec("change of the annual mean", (CELL,), units=DATA_UNITS),
    "anomaly_all": _series("all analysed stations"),
    "anomaly_increased": _series("the changed stations whose annual mean rose"),
    "anomaly_decreased": _series("the changed stations whose annual mean fell"),
    # separability
    "weak_statistic": Spec("statistic of the test of weak separability"),
    "weak_pvalue": Spec("p-value of the test of weak separability"),
    "strong_statistic": Spec("statistic of the test of strong separability"),
    "strong_pvalue": Spec("p-value of the test of strong separability, guarded against overfit"),
    "strong_pvalue_published": Spec("p-value of the test of strong separability, as published"),
}
