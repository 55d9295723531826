"""The second pass: the components of a record, and its correlation against distance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from xspfcp.core.arrays import Findings, Floats, scatter
from xspfcp.core.curves import fpca
from xspfcp.core.curves.gaps import Block, Selection
from xspfcp.core.options import Options, Scale
from xspfcp.core.space import correlation
from xspfcp.core.space.knots import Smoother, plan_smoother
from xspfcp.errors import InputError

#: How many distances a result gives the fitted correlation at.
FIT_POINTS = 100


def block_moments(
    block: Block, selection: Selection, *, published: bool, halves: bool, sample: bool
) -> dict[str, Any]:
    """Give a block's share of the covariance, and the curves of its sampled stations.

    With ``halves``, the covariances of the odd and of the even years follow that of all years.
    """
    weights = selection.weights[block.rows]
    curves = block.filled() if published else block.anomalies()
    estimate = fpca.difference_covariance if published else fpca.sample_covariance
    parts = [curves, curves[0::2], curves[1::2]] if halves else [curves]
    return {
        "covariances": np.array([estimate(part, weights) for part in parts]),
        "sample": [curves[:, selection.sample[block.rows]]] if sample else [],
    }


@dataclass(frozen=True)
class Model:
    """What the later passes know of a record.

    The published methods take variances from differences. The robust ones take the ordinary
    variances, and carry the annual mean as one more score after the components.
    """

    selection: Selection
    options: Options
    published: bool
    basis: fpca.Basis
    halves: list[fpca.Basis]
    sample: Floats | None  #: standardised scores (sampled stations, R, n)
    fit: correlation.CorrelationFit | None

    def scores(self, block: Block) -> Floats:
        """Give the centred and standardised scores (b, R or R + 1, n) of a block."""
        projector = self.basis.projector
        if not self.published:
            projector = np.column_stack([projector, self.basis.time_weights])
        scores = fpca.project(block.filled(), projector)
        return fpca.standardise(scores, differences=self.published)

    def bandwidth(self, scale: Scale) -> tuple[float, bool]:
        """Give the bandwidth, and whether the correlation never fell below rho."""
        if not scale.automatic:
            return float(scale.bandwidth), False
        return (0.0, False) if self.fit is None else self.fit.bandwidth(scale.rho)

    def smoother(
        self, bandwidth: float, *, may_widen: bool, columns: int | None = None
    ) -> Smoother:
        """Plan a kernel that carries ``columns`` numbers a station, by default all its scores."""
        return plan_smoother(
            self.selection.points,
            self.selection.weights,
            bandwidth,
            self.options.kernel,
            exact_stations=self.options.exact_stations,
            columns=columns or (self.basis.size + 1) * self.selection.labels.size,
            may_widen=may_widen,
        )

    def component_pairs(self) -> tuple[Floats, Floats]:
        """List the distances (m,) between sampled stations, and their correlations (m, R)."""
        assert self.sample is not None
        matrices = correlation.correlation_matrices(self.sample, differences=self.published)
        return correlation.station_pairs(self.selection.points[self.selection.sample], matrices)

    def component_fit(self) -> correlation.CorrelationFit:
        """Fit each component's correlation on its own."""
        sampled = not self.selection.sample.all()
        return correlation.fit_correlation(*self.component_pairs(), sampled=sampled)

    def report(self) -> Findings:
        """Describe the components and the fitted correlation."""
        basis = self.basis
        found = self.selection.report() | {
            "n_components": basis.size,
            "eigenfunction": scatter(basis.functions, self.selection.times).T[: basis.size],
            "eigenvalue": basis.values[: basis.size],
            "fve": basis.fve[: basis.size],
        }
        if self.fit is not None:
            distances = np.linspace(self.fit.nearest, self.fit.farthest, FIT_POINTS)
            found |= {"distance": distances, "mean_correlation": self.fit(distances)}
        return found


def fit_model(
    selection: Selection, moments: dict[str, Any], *, options: Options, published: bool
) -> Model:
    """Pool the second pass."""
    whole, *halves = moments["covariances"] / selection.weights.size
    basis = fpca.decompose(whole, selection.time_weights, options.fve, options.n_components)
    bases = [fpca.decompose(half, selection.time_weights, 1.0, basis.size) for half in halves]
    sample = fit = None
    if moments["sample"]:
        scores = fpca.project(np.concatenate(moments["sample"], axis=1), basis.projector)
        sample = fpca.standardise(scores, differences=published)
        matrix = correlation.mean_correlation(sample, differences=published)
        pairs = correlation.station_pairs(selection.points[selection.sample], matrix)
        fit = correlation.fit_correlation(*pairs, sampled=not selection.sample.all())
    return Model(selection, options, published, basis, bases, sample, fit)


def block_scores(block: Block, model: Model) -> Findings:
    """Give the unstandardised scores (b, n, R) and their variances, over the whole block."""
    scores = fpca.project(block.filled(), model.basis.projector)
    variances = fpca.difference_variance(scores)
    if not block.complete:
        scores = np.where(block.observed_share()[:, None] > 0, scores, np.nan)
    yearly = scatter(scores.transpose(2, 0, 1), model.selection.years).transpose(1, 0, 2)
    return {
        "score": scatter(yearly, block.analysed),
        "score_variance": scatter(variances, block.analysed),
    }


def describe_correlation(model: Model, *, n_bins: int) -> Findings:
    """Give each component's correlation against distance, fitted and binned."""
    selection = model.selection
    if not pdist(selection.points[selection.sample]).any():
        raise InputError("a correlation needs stations at two or more positions. Add stations.")
    found = model.report()
    distances, values = model.component_pairs()
    edges = np.linspace(0, distances.max(), n_bins + 1)
    means, counts = correlation.bin_correlation(distances, values, edges)
    bandwidth, capped = model.bandwidth(model.options.detection)
    return found | {
        "fitted_correlation": model.component_fit()(found["distance"]).T,
        "binned_correlation": means.T,
        "bin_distance": (edges[1:] + edges[:-1]) / 2,
        "bin_pairs": counts,
        "bandwidth": bandwidth,
        "bandwidth_capped": capped,
    }


def full_correlation(model: Model, scores: list[Floats]) -> Findings:
    """Give every P-hat_r (R, p, p), with NaN for the stations left out."""
    matrices = correlation.correlation_matrices(np.concatenate(scores), differences=True)
    keep = model.selection.analysed
    rows = scatter(matrices.transpose(1, 2, 0), keep)
    return {"correlation_matrix": scatter(rows.transpose(1, 0, 2), keep).transpose(2, 1, 0)}
