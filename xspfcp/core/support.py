"""The fourth pass: the evidence at each station, and one threshold over all of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc
from scipy.stats import false_discovery_control

from xspfcp.core.arrays import Findings, Floats, scatter
from xspfcp.core.cited import laws
from xspfcp.core.curves.gaps import Block
from xspfcp.core.model import Model
from xspfcp.core.published import fsda
from xspfcp.core.published.cusum import eta
from xspfcp.core.robust import station_test
from xspfcp.core.robust.persistence import Timeline
from xspfcp.core.space.knots import NodeSums, Smoother
from xspfcp.errors import InputError

#: The sums of the scores, and those of the weights alone.
Sums = tuple[NodeSums, NodeSums]


def plan_kernel(model: Model, local: Floats | None = None, *, method: str) -> Smoother:
    """Plan the kernel that pools neighbours. ``local`` holds a bandwidth for every station."""
    selection, scale = model.selection, model.options.support
    if local is not None:
        widths = local.ravel()[selection.analysed].astype(float)
        if not np.all(np.isfinite(widths) & (widths >= 0)):
            raise InputError(
                "bandwidth is missing or negative at some analysed stations. Give each of them a "
                "distance, or 0 for no pooling."
            )
        return Smoother(selection.points, selection.weights, widths, model.options.kernel)
    if method == "bh":
        bandwidth = 0.0
    elif method == "laws" and scale.automatic:
        bandwidth = laws.laws_bandwidth(selection.points)
    else:
        bandwidth = model.bandwidth(scale)[0]
    columns = None if method == "robust" else model.basis.size + 1
    return model.smoother(bandwidth, may_widen=scale.automatic, columns=columns)


def block_neighbours(scores: Floats, rows: slice, kernel: Smoother) -> Sums | None:
    """Give a block's share of the sums from which kernel averages of the scores are made."""
    if not kernel.pools:
        return None
    return kernel.collect(scores, rows), kernel.collect(np.ones((len(scores), 1, 1)), rows)


@dataclass(frozen=True)
class Neighbourhood:
    """The kernel average of the scores, ready to be read at any block."""

    kernel: Smoother
    fields: tuple[Floats, ...]

    @classmethod
    def pool(cls, kernel: Smoother, sums: Sums | None) -> "Neighbourhood":
        """Convolve the sums of all blocks."""
        return cls(kernel, tuple(map(kernel.convolve, sums or ())))

    def around(self, rows: slice) -> Floats | None:
        """Give the average scores (b, R + 1, n) around the stations of a block."""
        if not self.fields:
            return None
        totals, weights = (self.kernel.spread(field, rows) for field in self.fields)
        return np.divide(totals, weights, out=totals)


def block_evidence(
    block: Block, model: Model, tau: int, neighbourhood: Neighbourhood | None, method: str
) -> tuple[Floats, ...]:
    """Reduce each station of a block to what ``method`` needs of it."""
    if method == "fsda":
        odd, even = model.halves
        return (fsda.split_etas(block.filled(), odd, even, tau),)
    scores = model.scores(block)
    if neighbourhood is not None:
        around = neighbourhood.around(block.rows)
        return station_test.block_evidence(scores, around, block.observed_share(), tau)
    # Under the null, eta has the variance theta (1 - theta) at a fixed tau.
    theta = tau / scores.shape[2]
    return (chdtrc(scores.shape[1], (eta(scores, tau) ** 2).sum(axis=1) / (theta * (1 - theta))),)


def _strength(pvalues: Any) -> Floats:
    return -np.log10(np.maximum(pvalues, 1e-300))


def _rank_pvalues(pvalues: Floats, kernel: Smoother, fdr: float, method: str) -> Findings:
    """Rank by -log10 of the p-value, or of the weighted p-value, and find the threshold."""
    found: Findings = {"station_pvalue": pvalues, "w": _strength(pvalues), "threshold": np.inf}
    if method != "laws":
        rejected = false_discovery_control(pvalues) <= fdr
        return found | {"threshold": found["w"][rejected].min(initial=np.inf)}
    prior = laws.local_prior(pvalues, kernel)
    if prior is None:
        return found | {"prior": np.full(pvalues.size, np.nan)}
    weighted = pvalues * (1 - prior) / prior
    w = _strength(weighted)
    rejected = weighted <= laws.weighted_cutoff(weighted, prior, fdr)
    return found | {"prior": prior, "w": w, "threshold": w[rejected].min(initial=np.inf)}


def recover_support(
    model: Model, tau: int, kernel: Smoother, blocks: list[tuple[Floats, ...]], *, method: str
) -> Findings:
    """Decide for all stations at once. In every method, ``changed`` is ``w >= threshold``."""
    selection, fdr = model.selection, model.options.fdr
    evidence, *more = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    if method == "fsda":
        w = fsda.ranking_statistic(evidence, kernel)
        found: Findings = {"w": w, "threshold": fsda.symmetric_threshold(w, fdr)}
    else:
        if method == "robust":
            timeline = Timeline(selection.steps)
            evidence = station_test.station_pvalues(evidence, more[0], kernel, timeline, tau)
        found = _rank_pvalues(evidence, kernel, fdr, method)
    found |= {"support_bandwidth": kernel.bandwidth}
    out = {
        name: scatter(np.asarray(value), selection.analysed) if np.ndim(value) else value
        for name, value in found.items()
    }
    return out | {"changed": out["w"] >= out["threshold"]}
