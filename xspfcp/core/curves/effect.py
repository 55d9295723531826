"""What changed: the mean curves on either side, and the yearly series of the changed region."""

import numpy as np

from xspfcp.core.arrays import Bools, Findings, Floats, ratio, scatter
from xspfcp.core.curves.gaps import Block, Selection, observed_mean


def block_effect(block: Block, selection: Selection, tau: int) -> Findings:
    """Compare the observed values before and after, at every station of a block."""
    before, after = observed_mean(block.curves[:tau]), observed_mean(block.curves[tau:])
    weights = selection.time_weights
    change, known = np.nan_to_num(after - before), ~np.isnan(after - before) @ weights
    found = {
        "mean_before": scatter(before.T, selection.times).T,
        "mean_after": scatter(after.T, selection.times).T,
        "change_mean": ratio(change @ weights, known, np.nan),
        "change_norm": np.sqrt(ratio(change**2 @ weights, known, np.nan)),
    }
    annual = (block.filled() @ weights).T
    annual -= annual.mean(axis=1, keepdims=True)
    shares = None if block.complete else block.observed_share()
    series = (block.rows, annual, shares, found["change_mean"] >= 0)
    return {name: scatter(value, block.analysed) for name, value in found.items()} | {
        "series": [series]
    }


def regional_series(
    selection: Selection, changed: Bools, blocks: list[tuple[slice, Floats, Floats | None, Bools]]
) -> Findings:
    """Average the annual anomalies over all stations, and over the changed ones of each sign."""
    chosen = changed[selection.analysed]
    sums, counts = np.zeros((2, 3, selection.labels.size))
    for rows, annual, shares, rose in blocks:
        groups = np.array([np.ones_like(rose), chosen[rows] & rose, chosen[rows] & ~rose])
        weights = groups * selection.weights[rows]
        sums += weights @ annual
        counts += weights.sum(axis=1, keepdims=True) if shares is None else weights @ shares
    means = scatter(ratio(sums, counts, np.nan).T, selection.years).T
    return dict(zip(("anomaly_all", "anomaly_increased", "anomaly_decreased"), means, strict=True))
