"""Name the stations whose own series breaks against their neighbours'. Our method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit
from scipy.stats import false_discovery_control

from xspfcp.core.arrays import Bools, Floats, Ints, scatter
from xspfcp.core.curves.gaps import Block, Selection, observed_mean
from xspfcp.core.detection import COVERAGE
from xspfcp.core.results import AMOUNT_UNITS, CELL, YEAR, Result, flag, variable
from xspfcp.core.robust.screening_breaks import Breaks, Series
from xspfcp.core.robust.screening_neighbours import best_correlated, nearest
from xspfcp.core.robust.screening_reference import Reference, mean_of_known
from xspfcp.core.robust.screening_search import Found, own_jumps, search
from xspfcp.core.robust.timeline import Timeline
from xspfcp.errors import NoUsableDataError

MIN_STATIONS = 4
_NEIGHBOURS, _SEASONS, _REFITS = 16, 12, 4
#: The 95% point of twice the log-likelihood ratio for the date of a step (Siegmund 1988).
_PLAUSIBLE = -2 * np.log(1 - np.sqrt(COVERAGE))


def _year(long_name: str) -> Floats:
    return variable(long_name, CELL, units=None)


def _amount(long_name: str, *dims: str) -> Floats:
    return variable(long_name, *dims, CELL, units=AMOUNT_UNITS)


class Screening(Result):
    """The suspects, each with its clearest break, and every station beside its neighbours."""

    suspect: Bools = flag("whether the station breaks against its neighbours", CELL)
    station_pvalue: Floats = variable("p-value of no break of the station's own", CELL)
    station_qvalue: Floats = variable("least false discovery rate that names the station", CELL)
    break_count: Ints = variable("number of the station's own breaks", CELL, dtype=np.int32)
    break_year: Floats = _year("last year before the station's clearest break")
    break_year_lower: Floats = _year("lower end of the 95% interval of break_year")
    break_year_upper: Floats = _year("upper end of the 95% interval of break_year")
    break_size: Floats = _amount("step of the annual value against the neighbours'")
    break_size_lower: Floats = _amount("lower end of the 95% interval of break_size")
    break_size_upper: Floats = _amount("upper end of the 95% interval of break_size")
    station_anomaly: Floats = _amount("anomaly of the station's annual value", YEAR)
    neighbour_anomaly: Floats = _amount("that anomaly as the neighbours predict it", YEAR)
    break_fit: Floats = _amount("steps fitted to the station minus its neighbours", YEAR)


@dataclass(frozen=True)
class Seasons:
    """Anomalies in at most twelve parts of the year, whose weighted mean is the annual one."""

    values: Floats  #: (b, n, S), with NaN in the gaps
    parts: Floats  #: (S,), the share of the year that each stands for

    @classmethod
    def of(cls, curves: Floats, weights: Floats) -> "Seasons":
        """Coarsen curves (n, b, T) whose points have ``weights`` (T,)."""
        anomalies = (
            (curves - observed_mean(curves)).transpose(1, 0, 2).astype(np.float32, order="C")
        )
        if weights.size <= _SEASONS:
            return cls(anomalies, weights)
        groups = np.array_split(np.arange(weights.size), _SEASONS)
        means = [mean_of_known(anomalies[:, :, group], 2, weights[group]) for group in groups]
        parts = np.array([weights[group].sum() for group in groups])
        return cls(np.concatenate(means, axis=2), parts)

    @classmethod
    def joined(cls, blocks: list["Seasons"]) -> "Seasons":
        """Put the blocks of stations together."""
        return cls(np.concatenate([block.values for block in blocks]), blocks[0].parts)


def block_seasons(block: Block, selection: Selection) -> list[tuple[Seasons, Seasons]]:
    """Reduce a block to the curves that are tested, and the amounts that sizes are given in."""
    tested, points = Seasons.of(block.curves, selection.time_weights), block.raw.shape[2]
    if selection.how == "sum":
        amounts = Seasons.of(block.raw * points, np.full(points, 1 / points))
    elif selection.how in ("max", "min"):
        missing = np.isnan(block.raw)
        filled = np.where(missing, observed_mean(block.raw), block.raw)
        annual = (np.fmax if selection.how == "max" else np.fmin).reduce(filled, axis=2)
        # A year tells nothing of its extreme if that may well have fallen into a gap.
        annual[(missing & (filled == annual[:, :, None])).any(axis=2)] = np.nan
        amounts = Seasons.of(annual[:, :, None], np.ones(1))
    elif block.raw is block.curves:
        amounts = tested
    else:
        amounts = Seasons.of(block.raw, selection.time_weights)
    return [(tested, amounts)]


def require_network(stations: int, described: str) -> None:
    """Refuse a network in which a break cannot be laid at one station's door."""
    if stations < MIN_STATIONS:
        raise NoUsableDataError(
            f"too few stations: screen compares each with its neighbours and needs {MIN_STATIONS}, "
            f"but {described}. Add stations of the same region, raise max_missing if some were "
            "left out for their gaps, or test the series themselves with analyze()."
        )


def _clearest(series: Series, cuts: Bools, own: Bools, suspect: Bools) -> Breaks:
    """Pick each suspect's own break that stands out most."""
    breaks = Breaks.at(cuts)[(own & suspect[:, None])[cuts]]
    size, precision = series.steps(breaks)
    order = np.lexsort((-(size**2) * precision, breaks.station))
    return breaks[order[np.diff(breaks.station[order], prepend=-1) > 0]]


def _dates(series: Series, breaks: Breaks, labels: Floats) -> tuple[Breaks, Floats]:
    """Place each break within its stretch, and give the last year before it and its ends (3, m)."""
    stretch = series.around(breaks)
    scan, seen, year = stretch.scan(shortest=1), stretch.precision > 0, np.arange(labels.size)
    left = np.maximum(1 - scan.explained, 1e-12)
    shortfall = scan.df[:, None] * np.log(left / left.min(axis=1, keepdims=True))
    cut, plausible = shortfall.argmin(axis=1), (shortfall <= _PLAUSIBLE) & (scan.explained > 0)
    plausible[np.arange(cut.size), cut] = True
    first, last = plausible.argmax(axis=1), (plausible * year).max(axis=1)
    # A break within a gap may have come in any year of it.
    best, lower = ((year * (seen & (year < each[:, None]))).max(axis=1) for each in (cut, first))
    upper = labels[last] - np.diff(labels).min()
    return replace(breaks, cut=cut), np.stack([labels[best], labels[lower], upper])


def _sizes(series: Series, breaks: Breaks) -> Floats:
    """Give each break's size with its ends (3, m)."""
    stretch = series.around(breaks)
    scan, rows = stretch.scan(shortest=1), np.arange(breaks.cut.size)
    after = (stretch.precision > 0) & breaks.sides(series.values.shape[1])[1]
    at = rows, after.argmax(axis=1)
    margin = stdtrit(scan.df, (1 + COVERAGE) / 2) * scan.error[at]
    size = np.where(np.isnan(margin), np.nan, scan.size[at])
    return np.stack([size, size - margin, size + margin])


def _in_amounts(found: Found, reference: Reference) -> Series:
    """Compare the amounts, with the neighbours' breaks that the search found taken out."""
    series = replace(found.series, precision=reference.precision)
    jumps: Floats = np.zeros(found.cuts.shape)
    for _ in range(_REFITS):
        series = replace(series, values=reference.differences(jumps))
        jumps = own_jumps(series, found.cuts, found.own)
    return series


def screen(selection: Selection, blocks: list[tuple[Seasons, Seasons]], *, fdr: float) -> Screening:
    """Screen a network, from what :func:`block_seasons` gave for each block."""
    p, timeline = selection.weights.size, Timeline(selection.steps)
    require_network(p, f"only {p} of {selection.status.size} can be analysed")
    tested, count = Seasons.joined([pair[0] for pair in blocks]), min(_NEIGHBOURS, p - 1)
    placed = np.ptp(selection.points, axis=0).any()
    others = nearest(selection.points, count) if placed else best_correlated(tested.values, count)
    reference = Reference.build(tested.values, tested.parts, others, timeline)
    found = search(reference, timeline)
    amounts = found.series
    if any(pair[0] is not pair[1] for pair in blocks):
        raw = Seasons.joined([pair[1] for pair in blocks])
        reference = Reference.build(raw.values, raw.parts, others, timeline)
        amounts = _in_amounts(found, reference)

    known = ~np.isnan(found.pvalue)
    qvalue = scatter(false_discovery_control(found.pvalue[known]), known)
    suspect, cuts, own = qvalue <= fdr, found.cuts.copy(), found.own.copy()
    faint = np.flatnonzero(suspect & ~cuts.any(axis=1))  # named only at a lenient fdr
    best = faint, found.series[faint].scan().explained.argmax(axis=1)
    cuts[best] = own[best] = True
    breaks = _clearest(found.series, cuts, own, suspect)
    cuts[breaks.station, breaks.cut] = False
    breaks, years = _dates(found.series, breaks, selection.labels)
    cuts[breaks.station, breaks.cut] = True

    def everywhere(values: Floats) -> Floats:
        return scatter(values, selection.analysed)

    def yearly(values: Floats) -> Floats:
        return scatter(everywhere(values).T, selection.years)

    year, size = (everywhere(scatter(v.T, suspect)).T for v in (years, _sizes(amounts, breaks)))
    compared = amounts.precision > 0
    level = mean_of_known(np.where(compared, amounts.values, np.nan), 1)
    return Screening(
        suspect=scatter(suspect, selection.analysed, False),
        station_pvalue=everywhere(found.pvalue),
        station_qvalue=everywhere(qvalue),
        break_count=scatter(own.sum(axis=1) * suspect, selection.analysed, 0),
        break_year=year[0],
        break_year_lower=year[1],
        break_year_upper=year[2],
        break_size=size[0],
        break_size_lower=size[1],
        break_size_upper=size[2],
        station_anomaly=yearly(reference.annual),
        neighbour_anomaly=yearly(
            np.where(compared, reference.annual - amounts.values + level, np.nan)
        ),
        break_fit=yearly(np.where(suspect[:, None], amounts.fitted(cuts) - level, np.nan)),
    )
