"""The verdict: whether there is a change, of which kind, and when."""

from collections.abc import Iterator
from typing import NamedTuple

from xspfcp.labelled.results.reading import Reading
from xspfcp.summary.wording import counted, pvalue_text, span


class Year(NamedTuple):
    """A year with its 95% interval."""

    best: float
    lower: float
    upper: float

    @classmethod
    def of(cls, result: Reading, name: str) -> "Year":
        """Read the variable ``name`` and the two ends of its interval."""
        return cls(*(float(getattr(result.data, name + end)) for end in ("", "_lower", "_upper")))

    @property
    def interval(self) -> str:
        """The interval in words."""
        return f"95% interval {span(self.lower, self.upper)}{' alone' * (self.lower == self.upper)}"


def p_of(result: Reading, name: str = "pvalue") -> str:
    """Write one of a result's p-values."""
    return pvalue_text(getattr(result.data, name), result.level)


def passes(result: Reading, name: str) -> bool:
    """Tell whether a result has a p-value of this name, at or below its level."""
    return name in result.data and bool(result.data[name] <= result.level)


def sized_elsewhere(result: Reading) -> bool:
    """Tell whether the abrupt change is another step than the one whose sizes are given."""
    if result.kind not in ("abrupt", "both") or result.year_given:
        return False
    sized, abrupt = Year.of(result, "change_year"), Year.of(result, "abrupt_year")
    return not (
        abs(sized.best - abrupt.best) <= 1 or abrupt.lower <= sized.best <= abrupt.upper
    ) or (result.kind == "both" and result.background == "constant")


def event(result: Reading) -> Year | None:
    """Give the year of a change that was searched for and may be abrupt."""
    data = result.data
    dated = "change_year_lower" in data and not data.change_year.ndim and not result.year_given
    if not dated or not data.get("detected", True) or result.kind == "gradual":
        return None
    return Year.of(result, "abrupt_year" if sized_elsewhere(result) else "change_year")


def onset(result: Reading) -> Year | None:
    """Give the year in which a gradual change began, where one can be told."""
    known = "onset_year" in result.data and bool(result.data.onset_year.notnull())
    return Year.of(result, "onset_year") if known else None


def _dated(result: Reading, pvalue: str = "pvalue") -> str:
    year = event(result)
    assert year is not None
    return f"{result.between(year.best)} ({p_of(result, pvalue)}; {year.interval})"


def _beginning(result: Reading) -> str:
    year = onset(result)
    return f"about {year.best:g} ({span(year.lower, year.upper)})" if year else ""


def _beyond(result: Reading) -> str:
    return " beyond the covariates" * ("covariates" in result.data.attrs)


def _nothing(result: Reading, what: str = "change") -> str:
    beyond = _beyond(result)
    if result.background != "constant" and result.kind is None:
        what, beyond = "step", f" beyond a {result.background} background"
    return f"No {what} detected{beyond} ({p_of(result)}, level {result.level:g})."


def _kind(result: Reading) -> Iterator[str]:
    abrupt, gradual = p_of(result, "abrupt_pvalue"), p_of(result, "gradual_pvalue")
    beginning = _beginning(result)
    if result.kind == "none":
        yield _nothing(result)
    elif result.kind == "gradual":
        yield f"Gradual change ({gradual}){f', beginning {beginning}' * bool(beginning)}."
        if passes(result, "abrupt_pvalue"):  # the main test, which has the last word, saw no step
            yield f"The tests for a step beyond it disagree ({p_of(result)} and {abrupt})."
        else:
            yield f"No abrupt change beyond it ({abrupt})."
    elif result.kind == "abrupt":
        pvalue = "abrupt_pvalue" if sized_elsewhere(result) else "pvalue"
        yield f"Abrupt change {_dated(result, pvalue)}."
        yield f"No smooth curve explains it ({abrupt}). No gradual change beside it ({gradual})."
    elif result.kind == "both":
        step = _dated(result, "abrupt_pvalue")
        yield f"Both a gradual change ({gradual}) and an abrupt one {step}."
        if beginning:
            yield f"The gradual change began {beginning}."
    else:
        yield f"Change detected ({p_of(result)}), but it is unclear whether abrupt or gradual."
        yield f"A smooth curve would explain it ({abrupt} for a step beyond one),"
        yield f"and so would a step ({gradual} for a smooth change beyond one)."
        yield _if_a_step(result)


def _if_a_step(result: Reading) -> str:
    year = Year.of(result, "change_year")
    return f"If it is a step, it lies {result.between(year.best)} ({year.interval})."


def _periods(result: Reading) -> Iterator[str]:
    years, last = result.used_years, result.data.change_year.item()
    both = " and ".join(
        span(*part[[0, -1]]) for part in (years[years <= last], years[years > last])
    )
    beyond = _beyond(result)
    if result.background != "constant":
        beyond = f" beyond a {result.background} background"
    if result.data.detected:
        yield f"The two periods {both} differ{beyond} ({p_of(result)})."
    else:
        yield f"No difference detected between the two periods {both}{beyond} ({p_of(result)})."
    if result.kind in ("gradual", "both"):
        yield f"The record changes gradually ({p_of(result, 'gradual_pvalue')})."
    if result.kind in ("abrupt", "both"):
        when = result.between(result.data.abrupt_year.item())
        yield f"There is an abrupt change {when} ({p_of(result, 'abrupt_pvalue')})."
    elif result.kind == "gradual":
        yield "The given year marks no event."
    elif result.kind == "unclear":
        yield "Whether the change between them is abrupt or gradual is unclear."


def _step(result: Reading) -> Iterator[str]:
    """Judge a step that comes without a kind: of ``detect``, of ``segment``, or of format 1."""
    data = result.data
    if not data.get("detected", True):
        yield _nothing(result)
    elif "beyond_trend_pvalue" not in data:
        yield f"Change detected {_dated(result)}."
    elif int(data.attrs["xspfcp_format"]) == 1:  # its test was against a straight line
        yield f"Change detected {_dated(result)}."
        beyond = f"{p_of(result, 'beyond_trend_pvalue')} for a step beyond the trend"
        if passes(result, "beyond_trend_pvalue"):
            yield f"A steady trend does not explain it ({beyond}), though one that bends might."
        else:
            yield f"A steady trend explains it as well ({beyond}), so it may be gradual."
    elif passes(result, "abrupt_pvalue") and result.call == "segment":
        yield f"Abrupt change {_dated(result)}."
    elif passes(result, "abrupt_pvalue"):  # that step need not be the one that is dated
        yield f"Change detected {_dated(result)}."
        yield f"No smooth curve explains the record ({p_of(result, 'abrupt_pvalue')})."
    elif result.call == "segment":
        yield f"Change {_dated(result)}."
        yield f"Whether it is abrupt is unclear ({p_of(result, 'abrupt_pvalue')})."
    else:
        yield f"Change detected ({p_of(result)}), which may be gradual."
        beyond = p_of(result, "abrupt_pvalue")
        yield f"A smooth curve would explain it ({beyond} for a step beyond one)."
        yield _if_a_step(result)


def _trend(result: Reading) -> Iterator[str]:
    data, bend, bent = result.data, Year.of(result, "bend_year"), passes(result, "bend_pvalue")
    stepped = passes(result, "abrupt_pvalue")
    where = f"about {bend.best:g} ({p_of(result, 'bend_pvalue')}; {bend.interval})"
    if data.detected:
        years = span(*result.used_years[[0, -1]])
        shape = ", but a step fits better" if stepped else f", with a bend {where}" * bent
        yield f"Trend over {years}{_beyond(result)} ({p_of(result)}){shape}."
    else:
        yield _nothing(result, "trend")
    if stepped:
        when = result.between(data.abrupt_year.item())
        yield f"No smooth curve explains an abrupt change {when} ({p_of(result, 'abrupt_pvalue')}):"
        yield "see analyze."
    elif bent and not data.detected:  # beside a step, a bend would only mimic it
        yield f"The record bends {where}."
    elif data.detected and not (bent or stepped):
        yield f"No bend in it ({p_of(result, 'bend_pvalue')}),"
        yield f"and no abrupt change beyond it ({p_of(result, 'abrupt_pvalue')})."


def _changes(result: Reading) -> Iterator[str]:
    data, count = result.data, int(result.data.n_changes)
    level = f"overall level {result.level:g}"
    if data.get("gradual", False):
        steps = counted(count, "abrupt change") if count else "no abrupt change"
        yield f"Gradual change ({p_of(result, 'gradual_pvalue')}), and {steps} beyond it ({level})."
        if result.background != "smooth":
            yield 'Its pieces are no events, so steps were sought as with background="smooth".'
        yield "For its rate, use trend."
    else:
        found = counted(count, "change") if count else "No change"
        yield f"{found} detected{_beyond(result)} ({level})."


def _suspects(result: Reading) -> Iterator[str]:
    data = result.data
    count, tested = int(data.suspect.sum()), result.count(int(data.station_pvalue.count()))
    rate = f"false discovery rate {data.attrs['fdr']:g}"
    if count:
        verb = "breaks against its" if count == 1 else "break against their"
        yield f"{count:,} of {tested} {verb} neighbours ({rate})."
    else:
        yield f"No {result.noun} breaks against its neighbours ({tested} tested, {rate})."


def _assumed(result: Reading) -> Iterator[str]:
    source = "given" if result.year_given else "estimated"
    when = result.between(result.data.change_year.item())
    yield f"A change {when} is assumed ({source}, not tested)."


def _separability(result: Reading) -> Iterator[str]:
    for kind in ("weak", "strong"):
        name = f"{kind}_pvalue"
        if getattr(result.data, name).isnull():
            yield f"{kind.title()} separability cannot be tested: the curves have too low a rank."
        else:
            outcome = "rejected" if passes(result, name) else "not rejected"
            yield f"{kind.title()} separability is {outcome} at level 0.05 ({p_of(result, name)})."


def _components(result: Reading) -> Iterator[str]:
    count = counted(int(result.data.n_components), "component")
    yield f"{count}: {result.data.fve.max().item():.1%} of the variance."


def _correlation(result: Reading) -> Iterator[str]:
    yield f"The correlation is read at rho = {result.data.attrs['rho']:g}."


_BY_CALL = {
    "trend": _trend,
    "screen": _suspects,
    "support": _assumed,
    "fsda": _assumed,
    "separability": _separability,
    "fpca": _components,
    "spatial_correlation": _correlation,
}


def verdict(result: Reading) -> list[str]:
    """Give the parts of the first line. The first of them is a sentence that can stand alone."""
    if result.call in _BY_CALL:
        return list(_BY_CALL[result.call](result))
    if "change" in result.data.dims:
        return list(_changes(result))
    if result.year_given:
        return list(_periods(result))
    return list(_kind(result) if result.kind else _step(result))
