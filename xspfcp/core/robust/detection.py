"""The robust tests, from the matrices G at three scales."""

from xspfcp.core.arrays import Floats
from xspfcp.core.detection import KernelDetection, Persistence, detection_kernel, kernel_width
from xspfcp.core.model import Model, Scoring
from xspfcp.core.results import Result, variable
from xspfcp.core.robust.dating import robust_date
from xspfcp.core.robust.persistence import lag1_autocorrelation
from xspfcp.core.robust.timeline import Timeline
from xspfcp.core.robust.views import View, build_view, change_test, sharp_step_test
from xspfcp.core.space.knots import Smoother

SCORING = Scoring(differences=False, annual_mean=True)


class BeyondTrend(Result):
    """Whether a steady trend explains the change."""

    beyond_trend_pvalue: float = variable("p-value of the test for a step on top of a linear trend")


def plan_kernels(model: Model) -> tuple[Smoother, ...]:
    """Plan the kernels at the scales h, h / 4 and 0."""
    widest = detection_kernel(model)
    finer = (model.smoother(share * float(widest.bandwidth), may_widen=True) for share in (0.25, 0))
    return (widest, *finer)


def _views(grams: list[Floats], timeline: Timeline) -> list[View]:
    """View the whole curve and the annual mean at each scale, damped at all but the widest."""
    return [
        build_view(part, timeline, damped=scale > 0)
        for scale, gram in enumerate(grams)
        for part in (gram[:-1].sum(axis=0), gram[-1])
    ]


def robust_test(
    model: Model, kernels: tuple[Smoother, ...], grams: list[Floats]
) -> KernelDetection:
    """Run the robust test, and date the change."""
    timeline = Timeline(model.selection.steps)
    views = _views(grams, timeline)
    lag1 = lag1_autocorrelation(grams[0][:-1].sum(axis=0), timeline)[0]
    return KernelDetection(
        decision=change_test(views, model.options),
        dating=robust_date(views, model.options.seed).in_years(model.selection),
        persistence=Persistence(lag1_autocorrelation=lag1, pvalue_unsafe=False),
        width=kernel_width(model, kernels[0]),
    )


def beyond_trend_test(model: Model, grams: list[Floats]) -> BeyondTrend:
    """Run the robust test with a straight line at every station under the null."""
    timeline = Timeline(model.selection.steps)
    views = _views(grams, timeline.plus(timeline.line))
    return BeyondTrend(beyond_trend_pvalue=sharp_step_test(views, model.options).pvalue)
