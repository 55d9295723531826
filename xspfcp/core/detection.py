"""The third pass: kernel products, the n x n matrices, and the tests that read them."""

import numpy as np
from scipy.spatial.distance import cdist

from xspfcp.core.arrays import Findings, Floats, monte_carlo_test, scatter
from xspfcp.core.curves.gaps import Block, Selection
from xspfcp.core.model import Model
from xspfcp.core.options import Options
from xspfcp.core.published import cusum
from xspfcp.core.published.bridges import null_draws
from xspfcp.core.robust.dating import Date, published_date, robust_date
from xspfcp.core.robust.persistence import Timeline, lag1_autocorrelation
from xspfcp.core.robust.views import View, build_view, change_test, sharp_step_test
from xspfcp.core.space.correlation import positive_root
from xspfcp.core.space.kernels import kernel_matrix
from xspfcp.core.space.knots import NodeSums, Smoother


def plan_kernels(model: Model) -> tuple[Smoother, ...]:
    """Plan the kernel at scale h, and for the robust test those at h / 4 and 0 too."""
    scale = model.options.detection
    widest = model.smoother(model.bandwidth(scale)[0], may_widen=scale.automatic)
    if model.published:
        return (widest,)
    finer = (model.smoother(share * float(widest.bandwidth), may_widen=True) for share in (0.25, 0))
    return (widest, *finer)


def block_products(
    scores: Floats, rows: slice, kernels: tuple[Smoother, ...]
) -> tuple[NodeSums | Floats, ...]:
    """Give a block's share of W' Z for each kernel, or of G itself where the bandwidth is 0."""
    return tuple(
        kernel.collect(scores, rows)
        if kernel.pools
        else cusum.year_products(scores * kernel.weights[rows, None, None], scores)
        for kernel in kernels
    )


def pool_grams(
    kernels: tuple[Smoother, ...], products: tuple[NodeSums | Floats, ...]
) -> list[Floats]:
    """Give G_r (R, n, n) for each kernel."""
    grams = [
        cusum.year_products(sums.values, kernel.convolve(sums, triangle=True))
        if isinstance(sums, NodeSums)
        else sums
        for kernel, sums in zip(kernels, products, strict=True)
    ]
    return [(gram + gram.transpose(0, 2, 1)) / 2 for gram in grams]


def _report_date(date: Date, selection: Selection) -> Findings:
    labels = selection.labels
    return {
        "q": scatter(np.append(date.q, np.nan), selection.years),
        "change_year": labels[date.tau - 1],
        "change_year_lower": labels[date.lower - 1],
        "change_year_upper": labels[date.upper - 1],
    }


def _report_bandwidth(model: Model, kernel: Smoother) -> Findings:
    asked, capped = model.bandwidth(model.options.detection)
    return {
        "bandwidth": kernel.bandwidth,
        "bandwidth_capped": capped,
        "bandwidth_widened": kernel.bandwidth > asked,
    }


def bridge_test(gram: Floats, weights: Floats, selection: Selection, options: Options) -> Findings:
    """Test G (n, n) against Brownian bridges with the given weights, and date the change.

    An autocorrelation r inflates the statistic by (1 + r) / (1 - r)^2. The p-value is called unsafe
    if that would double the false alarms even with r one standard error below its estimate.
    """
    date = published_date(gram)
    draws = null_draws(weights, len(gram), options.statistic, options.n_draws, options.seed)
    found = monte_carlo_test(cusum.summarise(date.q, options.statistic), draws, options.level)
    r, error = lag1_autocorrelation(gram, Timeline(selection.steps))
    least = max(r - error, 0.0)
    alarms = np.mean(draws * (1 + least) / (1 - least) ** 2 > found["critical_value"])
    unsafe = alarms > min(2 * options.level, (1 + options.level) / 2)
    return (
        found
        | _report_date(date, selection)
        | {
            "lag1_autocorrelation": r,
            "pvalue_unsafe": unsafe,
        }
    )


def spline_null_weights(model: Model, bandwidth: float) -> Floats:
    """Give the eigenvalues of every P_r K, with P_r read off the fitted splines."""
    points, weights = model.selection.points, model.selection.weights
    kernel = np.diag(weights)
    if bandwidth:
        kernel = kernel_matrix(points, points, bandwidth, model.options.kernel)
        kernel *= np.outer(weights, weights)
    values = []
    for fitted in model.component_fit()(cdist(points, points)).transpose(2, 0, 1):
        np.fill_diagonal(fitted, 1.0)
        root = positive_root(fitted)
        values.append(np.linalg.eigvalsh(root.T @ kernel @ root))
    return np.concatenate(values)


def published_test(model: Model, kernels: tuple[Smoother, ...], grams: list[Floats]) -> Findings:
    """Run steps 4 to 6 of the paper's Algorithm 1."""
    if model.options.correlation == "spline":
        weights = spline_null_weights(model, float(kernels[0].bandwidth))
    else:
        weights = cusum.null_weights(grams[0])
    found = bridge_test(grams[0].sum(axis=0), weights, model.selection, model.options)
    return found | _report_bandwidth(model, kernels[0])


def _views(grams: list[Floats], timeline: Timeline) -> list[View]:
    """View the whole curve and the annual mean at each scale, damped at all but the widest."""
    return [
        build_view(part, timeline, damped=scale > 0)
        for scale, gram in enumerate(grams)
        for part in (gram[:-1].sum(axis=0), gram[-1])
    ]


def robust_test(model: Model, kernels: tuple[Smoother, ...], grams: list[Floats]) -> Findings:
    """Run the robust test, and date the change."""
    timeline = Timeline(model.selection.steps)
    views = _views(grams, timeline)
    return (
        change_test(views, model.options)
        | _report_date(robust_date(views, model.options.seed), model.selection)
        | _report_bandwidth(model, kernels[0])
        | {
            "lag1_autocorrelation": lag1_autocorrelation(grams[0][:-1].sum(axis=0), timeline)[0],
            "pvalue_unsafe": False,
        }
    )


def beyond_trend_test(model: Model, grams: list[Floats]) -> Findings:
    """Run the robust test with a straight line at every station under the null."""
    views = _views(grams, Timeline(model.selection.steps, trend=True))
    return {"beyond_trend_pvalue": sharp_step_test(views, model.options)["pvalue"]}


def block_curves(block: Block, _: Selection) -> list[Floats]:
    """Hand over a block's anomalies, for the methods that need all stations at once."""
    return [block.anomalies()]
