"""What changed: the mean curves on either side, and the yearly series of the changed region."""

from typing import Any

import numpy as np

from xspfcp.core.arrays import Bools, Floats, ratio, scatter
from xspfcp.core.curves.gaps import Block, Selection, observed_mean
from xspfcp.core.results import CELL, DATA_UNITS, TIME, YEAR, Result, variable

#: A block's rows, its annual anomalies (b, n), the observed shares of its years, and where it rose.
Annual = tuple[slice, Floats, Floats | None, Bools]


def _size(long_name: str, *dims: str) -> Any:
    return variable(long_name, *dims, units=DATA_UNITS)


def _series(stations: str) -> Any:
    return _size(f"annual mean anomaly, averaged over {stations}", YEAR)


class Effect(Result):
    """The change at each station."""

    mean_before: Floats = _size("mean curve up to the change year", CELL, TIME)
    mean_after: Floats = _size("mean curve after the change year", CELL, TIME)
    change_norm: Floats = _size("root mean square of the change over the year", CELL)
    change_mean: Floats = _size("change of the annual mean", CELL)


class RegionalSeries(Result):
    """The yearly series of the network and of its changed parts."""

    anomaly_all: Floats = _series("all analysed stations")
    anomaly_increased: Floats = _series("the changed stations whose annual mean rose")
    anomaly_decreased: Floats = _series("the changed stations whose annual mean fell")


def block_effect(block: Block, selection: Selection, tau: int) -> tuple[Effect, Annual]:
    """Compare the observed values before and after, at every station of a block."""
    before, after = observed_mean(block.curves[:tau]), observed_mean(block.curves[tau:])
    weights = selection.time_weights
    change, known = np.nan_to_num(after - before), ~np.isnan(after - before) @ weights
    mean = ratio(change @ weights, known, np.nan)
    effect = Effect(
        mean_before=scatter(scatter(before.T, selection.times).T, block.analysed),
        mean_after=scatter(scatter(after.T, selection.times).T, block.analysed),
        change_norm=scatter(np.sqrt(ratio(change**2 @ weights, known, np.nan)), block.analysed),
        change_mean=scatter(mean, block.analysed),
    )
    annual = (block.filled() @ weights).T
    annual -= annual.mean(axis=1, keepdims=True)
    shares = None if block.complete else block.observed_share()
    return effect, (block.rows, annual, shares, mean >= 0)


def regional_series(selection: Selection, changed: Bools, blocks: list[Annual]) -> RegionalSeries:
    """Average the annual anomalies over all stations, and over the changed ones of each sign."""
    chosen = changed[selection.analysed]
    sums, counts = np.zeros((2, 3, selection.labels.size))
    for rows, annual, shares, rose in blocks:
        groups = np.array([np.ones_like(rose), chosen[rows] & rose, chosen[rows] & ~rose])
        weights = groups * selection.weights[rows]
        sums += weights @ annual
        counts += weights.sum(axis=1, keepdims=True) if shares is None else weights @ shares
    everywhere, up, down = scatter(ratio(sums, counts, np.nan).T, selection.years).T
    return RegionalSeries(anomaly_all=everywhere, anomaly_increased=up, anomaly_decreased=down)
