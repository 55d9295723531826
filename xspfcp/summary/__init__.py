"""A result in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xspfcp.core.curves.gaps import Status
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.verdict import verdict
from xspfcp.summary.wording import pvalue_text as pvalue_text

_LEFT_OUT = {
    Status.TOO_MANY_GAPS: "for gaps",
    Status.CONSTANT: "as constant",
    Status.NO_POSITION: "for want of a position",
    Status.INFINITE_VALUES: "for infinite values",
    Status.NO_WEIGHT: "for want of a weight",
}
_UNREAD = ("mean_before", "mean_after", "score", "score_variance", "correlation_matrix")


def headline(result: xr.Dataset | Reading) -> str:
    """Give the verdict of one analysis in a line, as for the title of a figure."""
    data = result.data if isinstance(result, Reading) else result
    return verdict(Reading(data.drop_vars(_UNREAD, errors="ignore")).single("a headline"))[0]


def _first(result: Reading) -> str:
    """Say whether there is a change, and when."""
    data, level = result.data, result.data.attrs["level"]
    pvalue = pvalue_text(data.pvalue, level)
    if not data.get("detected", True):
        return f"No change detected ({pvalue}, level {level:g})."
    interval = f"{data.change_year_lower.item():g} to {data.change_year_upper.item():g}"
    when = result.between(data.change_year.item())
    return f"Change detected {when} ({pvalue}; 95% interval {interval})."


def _stations(result: Reading) -> Iterator[str]:
    data, total, fdr = result.data, int(result.analysed.sum()), result.data.attrs["fdr"]
    changed = data.changed.values
    if data.get("detected", True):
        line = f"{changed.sum():,} of {result.count(total)} changed (false discovery rate {fdr:g})"
        if "change_mean" in data and changed.any():
            rose = int((data.change_mean.values[changed] >= 0).sum())
            line += f"; the annual mean rose at {rose:,} and fell at {changed.sum() - rose:,}"
        yield line + "."
    least = int(np.ceil(1 / fdr - 1e-9))
    if total < least and result.uses_fsda:
        yield f"Too few stations for a discovery: at this rate fSDA marks {least} or more, or none."
    elif total < least:
        yield "Too few stations for a false discovery rate to say much: read each station_pvalue."


def _cautions(result: Reading) -> Iterator[str]:
    data, level = result.data, result.data.attrs["level"]
    if "beyond_trend_pvalue" in data and data.get("detected", True):
        pvalue = f"{pvalue_text(data.beyond_trend_pvalue, level)} for a step beyond the trend"
        if data.beyond_trend_pvalue > level:
            yield f"A steady trend explains it as well ({pvalue})."
        else:
            yield f"A steady trend does not explain it ({pvalue}), though one that bends might."
    validated = result.test.validated_to if result.test else None
    if validated is not None and data.get("lag1_autocorrelation", 0) > validated:
        yield (
            f"Lag-1 autocorrelation is {data.lag1_autocorrelation.item():.2f} even around the "
            "step: the record drifts, one year describes it poorly, and p-values may be too small."
        )
    if data.get("pvalue_unsafe", False):
        lag1 = data.get("lag1_autocorrelation")
        measured = "" if lag1 is None else f" (lag-1 autocorrelation {lag1.item():.2f})"
        yield (
            f"This p-value is unsafe: the years are not independent{measured}, which makes it too "
            "small. Use method='robust'."
        )


def _segments(result: Reading) -> Iterator[str]:
    data, level = result.data, result.data.attrs["level"]
    count = int(data.n_changes)
    if "change" in data.dims:
        yield f"{count or 'No'} change{'s' * (count > 1)} detected (overall level {level:g})."
    for change in result.changes():
        yield _first(change)
        yield from (f"  {line}" for line in (*_stations(change), *_cautions(change)))
    for start, end, pvalue in result.segments():
        test = "too short to test" if np.isnan(pvalue) else pvalue_text(pvalue, level)
        yield f"Segment {start:g} to {end:g}: {test} for a change within it."


def _separability(result: Reading) -> Iterator[str]:
    for kind in ("weak", "strong"):
        pvalue = result.data[f"{kind}_pvalue"].item()
        verdict = "rejected" if pvalue <= 0.05 else "not rejected"
        if np.isnan(pvalue):
            yield f"{kind.title()} separability cannot be tested: the curves have too low a rank."
        else:
            yield f"{kind.title()} separability is {verdict} at level 0.05 ({pvalue_text(pvalue)})."


def _findings(result: Reading) -> Iterator[str]:
    data = result.data
    if result.call == "segment":
        yield from _segments(result)
    elif result.call == "separability":
        yield from _separability(result)
    elif result.call == "fpca":
        count = int(data.n_components)
        yield f"{count} component{'s' * (count > 1)}: {data.fve.max().item():.1%} of the variance."
    elif result.call == "spatial_correlation":
        yield f"The correlation is read at rho = {data.attrs['rho']:g}."
    elif "detected" in data:
        yield _first(result)
        yield from _stations(result) if "changed" in data else ()
        yield from _cautions(result)
    else:
        source = "estimated" if data.attrs["year_from"] == "data" else "given"
        when = result.between(data.change_year.item())
        yield f"A change {when} is assumed ({source}, not tested)."
        yield from _stations(result)


def _spans(years: Any) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]:g}" + f" to {run[-1]:g}" * (run.size > 1) for run in runs)


def _record(result: Reading) -> Iterator[str]:
    data, used = result.data, result.data.year_used.values
    years = result.years[used]
    span = f"{years.size} years from {years[0]:g} to {years[-1]:g}" if years.size else "no years"
    counts = {why: int((data.status == code).sum()) for code, why in _LEFT_OUT.items()}
    left = "".join(f"; {count:,} left out {why}" for why, count in counts.items() if count)
    yield f"Record: {result.count(int(result.analysed.sum()))}, {span}{left}."
    year = data[data.attrs["year_dim"]].attrs
    if "labelled by" in year.get("long_name", ""):
        yield f"Each year is a {year['long_name']}."
    if years.size and not used.all():
        yield f"Years left out for want of data: {_spans(result.years[~used])}."
    if "partial_years_dropped" in year:
        yield f"Partial years dropped: {year['partial_years_dropped']}."


def _method(result: Reading) -> Iterator[str]:
    data = result.data
    title = result.method.title if result.method else data.attrs.get("method")
    parts = [str(title)] if title else []
    if "n_components" in data and result.call != "fpca":
        parts.append(f"{int(data.n_components)} component{'s' * (int(data.n_components) > 1)}")
    if "bandwidth" in data and not data.bandwidth.ndim and data.bandwidth > 0:
        width = data.bandwidth.item()
        text = f"{width:,.0f}" if width >= 100 else f"{width:.3g}"
        parts.append(f"bandwidth {text} {data.bandwidth.attrs.get('units', '')}".strip())
    if parts:
        yield f"Method: {', '.join(parts)}."
    if data.get("bandwidth_capped", False):
        yield "The correlation never falls below rho, so the bandwidth is the largest distance."
    if data.get("bandwidth_widened", False):
        yield "The bandwidth was widened, so that the kernel's knots fit in memory."


def _lines(result: Reading) -> list[str]:
    # An entry that failed comes back blank.
    data = result.data
    blank = data.segment_start.isnull().all() if result.call == "segment" else not data.n_components
    if blank:
        return ["Not analysed: too few values.", *_record(result)]
    return [*_findings(result), *_record(result), *_method(result)]


def summarise(dataset: xr.Dataset) -> str:
    """Describe every analysis in a result."""
    result = Reading(Reading(dataset).data.drop_vars(_UNREAD, errors="ignore").compute())
    try:
        paragraphs = [
            "\n  ".join([f"{label}:", *_lines(entry)]) if label else "\n".join(_lines(entry))
            for label, entry in result.entries()
        ]
    except AttributeError as error:
        result.require(str(error.name), purpose="a summary")
        raise
    return "\n".join(paragraphs)
