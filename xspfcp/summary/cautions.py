"""What a verdict was tested against, and what it rests on."""

from collections.abc import Iterator

import numpy as np

from xspfcp.core.robust.control_check import ENOUGH_LENGTHS, SIMILAR_VARIANCE
from xspfcp.core.robust.kind import few_years
from xspfcp.labelled.methods.as_published import as_published
from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.verdict import Year, event, onset, passes
from xspfcp.summary.wording import counted, joined, pvalue_text, span

#: A lag-1 autocorrelation from which the summary warns of slow variability.
_PERSISTENT = 0.4
_SMOOTH = ("gradual", "both")


def _end(result: Reading) -> Iterator[str]:
    data, years, named = result.data, result.used_years, event(result)
    if named is None:
        return
    flagged = bool(data.get("rests_on_end", False))
    for year in (named.best, *[data.change_year.item()] * flagged):
        before = int((years <= year).sum())
        few, side = min((before, "first"), (years.size - before, "last"))
        if few <= few_years(years.size):
            rests = f"{side} year" if few == 1 else f"{side} {few} years"
            yield f"The change rests on the {rests} of the record, which may be a swing or a fault."
            return
    if flagged and "q" in data:
        q, few = data.q.values[data.year_used.values][:-1], few_years(years.size)
        side = "first" if q[:few].max() >= q[-few:].max() else "last"
        yield (
            f"A step within the {side} {few} years fits nearly as well, so the change may rest on "
            f"the {side} years of the record."
        )


def _vague(result: Reading) -> Iterator[str]:
    years = result.used_years
    bent = passes(result, "bend_pvalue") and not passes(result, "abrupt_pvalue")
    bend = Year.of(result, "bend_year") if bent else None
    for what, year in (("year", event(result)), ("onset", onset(result)), ("bend", bend)):
        if year and year.upper - year.lower > (years[-1] - years[0]) / 2:
            yield f"The {what} is poorly known: its interval spans most of the record."


def _unsafe(result: Reading) -> Iterator[str]:
    if result.data.get("pvalue_unsafe", False):
        lag1 = result.data.get("lag1_autocorrelation")
        measured = "" if lag1 is None else f" (lag-1 autocorrelation {lag1.item():.2f})"
        yield (
            f"{'The published' if result.kind else 'This'} p-value is unsafe: the years are not "
            f"independent{measured}, which makes it too small. Use method='robust'."
        )


def of_change(result: Reading) -> Iterator[str]:
    """Say what weakens one change."""
    yield from _end(result)
    yield from _vague(result)
    if result.data.get("rests_on_few", False):
        yield (
            f"The verdict rests on a few isolated {result.noun}s, as after a move or a new "
            "instrument. Run screen, and repeat without its suspects."
        )
    yield from _unsafe(result)
    if result.data.attrs.get("method") == "laws":
        yield "LAWS marks stations in most records that have no change: run detect first."


def further_changes(result: Reading) -> Iterator[str]:
    """Give the tests within the segments that the changes leave."""
    if result.data.get("gradual", False) or not result.data.n_changes:
        return
    tests = (
        f"{span(start, end)}, {'too short' if np.isnan(p) else pvalue_text(p, result.level)}"
        for start, end, p in result.segments()
    )
    yield f"Tests for a further change in each segment (unadjusted): {'; '.join(tests)}."


def _found(result: Reading) -> bool:
    data = result.data
    if "change" in data.dims:
        return bool(data.n_changes or data.get("gradual", False))
    return bool(data.get("detected", True)) or result.kind == "gradual"


def _against(result: Reading) -> str:
    attrs = result.data.attrs
    null = {
        "record": "year-to-year noise",
        "control": f"the variability of a control of {attrs.get('control_years')} years",
        "members": "their differences",
    }[attrs.get("null", "record")]
    allowed = [f"a {result.background} background"] * (result.background != "constant")
    if names := attrs.get("covariates"):
        allowed.append(f"the covariate{'s' * (', ' in names)} {names}")
    members = attrs.get("n_members")
    subject = f"The mean of {members} members was tested" if members else "Tested"
    return f"{subject} against {null}{f', beyond {joined(allowed)}' if allowed else ''}"


def _swings(result: Reading) -> Iterator[str]:
    data = result.data
    lag1 = float(data.get("lag1_autocorrelation", np.nan))
    validated = result.test.validated_to if result.test else None
    measured = f"lag-1 autocorrelation {lag1:.2f}"
    if result.call == "trend" and passes(result, "abrupt_pvalue"):
        return  # around a line, a step alone makes the years alike
    if data.get("slow_variability", False):
        yield (
            "Warning: the record shows slow variability around the fitted shape, so p-values and "
            "intervals may be too small."
        )
    elif result.kind in _SMOOTH or data.get("pvalue_unsafe", False):
        return  # around a single step, a gradual change alone makes the years alike
    elif validated is not None and lag1 > validated:
        yield (
            f"Warning: slow variability ({measured} even around the step): the record drifts, one "
            "year describes it poorly, and p-values may be too small."
        )
    elif lag1 > _PERSISTENT:
        yield f"Warning: the record shows slow variability ({measured}); p may be too small."


def _control_faults(result: Reading) -> Iterator[str]:
    data = result.data
    if data.get("control_short", False):
        enough = counted(int(ENOUGH_LENGTHS * result.used_years.size), "year")
        yield f"Warning: the control is short, which costs power. Use {enough} or more."
    if data.get("control_drifts", False):
        yield "Warning: the control drifts, which may hide a change. Leave out its spin-up."
    excess = float(data.get("control_variance_ratio", np.nan))
    if excess > SIMILAR_VARIANCE or excess < 1 / SIMILAR_VARIANCE:
        yield (
            f"Warning: the record's year-to-year variance is {excess:.2g} times the control's, so "
            "the control may not stand for its noise. Check the units and the scale of both."
        )


def of_null(result: Reading) -> Iterator[str]:
    """Say what the change was tested against, and what speaks against that."""
    if result.call not in ("analyze", "detect", "segment", "trend", "support", "fsda"):
        return
    method = result.test or result.recovery
    published = method is not None and as_published in method.needs
    own = result.data.attrs.get("null", "record") == "record"
    line = f"{_against(result)}{', taking the years as independent' * published}."
    if own and _found(result):
        way = "the robust method takes" if published else "pass"
        line += f" Slow natural variability can look the same; {way} control= to rule it out."
    yield line
    if own and _found(result) and "change" not in result.data.dims:
        yield from _swings(result)
    yield from _control_faults(result)
