"""The passes of our own methods."""

from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import xarray as xr

from xspfcp.core.arrays import Floats
from xspfcp.core.curves.gaps import Block
from xspfcp.core.detection import KernelDetection
from xspfcp.core.model import ComponentCount, Model
from xspfcp.core.robust import detection
from xspfcp.core.robust.detection import BeyondTrend
from xspfcp.core.robust.support import RobustSupport
from xspfcp.core.space.grams import block_products, pool_grams
from xspfcp.core.space.knots import NodeSums, Smoother
from xspfcp.core.space.neighbours import Neighbourhood, Sums, block_neighbours
from xspfcp.core.support import support_kernel
from xspfcp.errors import InputError
from xspfcp.labelled.methods import needs
from xspfcp.labelled.methods.kinds import Analysis, ChangeTest, Recovery, Steps
from xspfcp.labelled.passes import wiring
from xspfcp.labelled.passes.record import Record
from xspfcp.labelled.passes.stations import mark_stations
from xspfcp.labelled.passes.wiring import Question, Recovered

_TITLE = "robust (xspfcp's own)"


@dataclass(frozen=True)
class _Sums:
    """What the third pass sums: for the test, and for the stations' neighbourhoods."""

    products: tuple[NodeSums | Floats, ...]
    neighbours: Sums | None


def _third_pass(
    block: Block, model: Model, kernels: tuple[Smoother, ...], pooling: Smoother | None = None
) -> _Sums:
    scores = model.scores(block)
    return _Sums(
        block_products(scores, block.rows, kernels),
        None if pooling is None else block_neighbours(scores, block.rows, pooling),
    )


def _no_kernels(_: Model) -> tuple[Smoother, ...]:
    return ()


class RobustPasses:
    """The passes over a record, each made once, when it is first needed.

    The third pass serves the test unless the ``question`` gives the year, and the stations if
    there is a question at all.
    """

    def __init__(self, record: Record, question: Question | None = None) -> None:
        self.record, self._question = record, question

    @cached_property
    def model(self) -> xr.Variable:
        """The components and the fitted correlation."""
        correlate = self._question is not None or self.record.options.detection.automatic
        return wiring.model_pass(self.record, detection.SCORING, correlate=correlate)

    @cached_property
    def _kernels(self) -> xr.Variable:
        tested = self._question is None or self._question.year is None
        return self.record.pool(detection.plan_kernels if tested else _no_kernels, self.model)

    @cached_property
    def _pooling(self) -> xr.Variable:
        assert self._question is not None
        return wiring.pooling_kernel(self.record, self.model, support_kernel, self._question)

    @cached_property
    def _sums(self) -> xr.Variable:
        plans = [self._kernels] if self._question is None else [self._kernels, self._pooling]
        return self.record.reduce(_third_pass, self.model, *plans)

    @cached_property
    def _grams(self) -> xr.Variable:
        products = self.record.pool(attrgetter("products"), self._sums)
        return self.record.pool(pool_grams, self._kernels, products)

    @cached_property
    def test(self) -> xr.Variable:
        """The test for a change."""
        return self.record.pool(detection.robust_test, self.model, self._kernels, self._grams)

    def beyond_trend(self) -> xr.Variable:
        """Test for a step on top of a trend."""
        return self.record.pool(detection.beyond_trend_test, self.model, self._grams)

    @cached_property
    def neighbourhood(self) -> xr.Variable:
        """The kernel average of the scores."""
        sums = self.record.pool(attrgetter("neighbours"), self._sums)
        return self.record.pool(Neighbourhood.pool, self._pooling, sums)

    def recover(self) -> Recovered:
        """Find the stations that changed."""
        record, question = self.record, self._question
        assert question is not None
        year = wiring.estimated_year(record, self.test) if question.year is None else question.year
        contrast = record.pool(wiring.plain_step, record.selection, year)
        found = mark_stations(record, self.model, self.neighbourhood, contrast)
        return Recovered(self.model, year, found, self._pooling, contrast)


def _no_spline(record: Record) -> None:
    if record.options.correlation == "spline":
        raise InputError(
            "correlation='spline' shapes the null law of the published test, which the robust "
            "test does not use. Leave it out, or choose the published method."
        )


def _detect(record: Record) -> Steps:
    passes = RobustPasses(record)
    return passes.test, record.pool(Model.components, passes.model), passes.beyond_trend()


def _recover(record: Record, question: Question) -> Recovered:
    return RobustPasses(record, question).recover()


def _analyze(record: Record, question: Question) -> tuple[Steps, Recovered]:
    passes = RobustPasses(record, question)
    return (passes.test, passes.beyond_trend()), passes.recover()


TEST = ChangeTest(
    name="robust",
    title=_TITLE,
    needs=(needs.enough_draws, needs.positions_for_test, _no_spline),
    passes=_detect,
    returns=(KernelDetection, ComponentCount, BeyondTrend),
    evidence="Standardised evidence",
    validated_to=0.7,
)
RECOVERY = Recovery(
    name="robust",
    title=_TITLE,
    needs=(needs.positions_for_support,),
    passes=_recover,
    returns=RobustSupport,
)
ANALYSIS = Analysis(
    name="robust",
    title=_TITLE,
    test=TEST,
    recovery=RECOVERY,
    passes=_analyze,
    returns=(KernelDetection, BeyondTrend),
    caveat=BeyondTrend,
)
