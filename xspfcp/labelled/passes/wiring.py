"""Wire the passes of one method together. Each is made once, when it is first needed."""

from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import xarray as xr

from xspfcp.core import detection, support
from xspfcp.core.arrays import Findings
from xspfcp.core.curves import effect
from xspfcp.core.curves.gaps import Block, Selection
from xspfcp.core.model import Model, block_moments, fit_model
from xspfcp.labelled.passes.engine import Function
from xspfcp.labelled.passes.record import Record


def _third_pass(block: Block, model: Model, *plans: Any, wanted: tuple[str, ...]) -> Findings:
    scores = model.scores(block)
    kernels: dict[str, Function] = {
        "products": detection.block_products,
        "neighbours": support.block_neighbours,
    }
    return {
        name: kernels[name](scores, block.rows, plan)
        for name, plan in zip(wanted, plans, strict=True)
    }


def _fourth_pass(
    block: Block, model: Model, tau: int, neighbourhood: Any = None, *, method: str, means: bool
) -> Findings:
    found = {"evidence": [support.block_evidence(block, model, tau, neighbourhood, method)]}
    return found | (effect.block_effect(block, model.selection, tau) if means else {})


class Passes:
    """The passes over a record, for detection, for support recovery or for both.

    ``recovery`` names the method of support recovery, and ``local`` holds its bandwidths if each
    station has its own.
    """

    def __init__(
        self,
        record: Record,
        *,
        published: bool,
        detect: bool = True,
        recovery: str | None = None,
        local: xr.Variable | None = None,
        correlate: bool = True,
    ) -> None:
        self.record, self.published, self.recovery = record, published, recovery
        self._detect, self._local = detect, local
        self.correlated = correlate and bool(record.layout.space.positions.names)

    @cached_property
    def model(self) -> xr.Variable:
        """The components and the fitted correlation."""
        record = self.record
        halves = self.recovery == "fsda"
        kernel = partial(
            block_moments, published=self.published, halves=halves, sample=self.correlated
        )
        fit = partial(fit_model, options=record.options, published=self.published)
        return record.pool(fit, record.selection, record.reduce(kernel, record.selection))

    @cached_property
    def _kernels(self) -> xr.Variable:
        return self.record.pool(detection.plan_kernels, self.model)

    @cached_property
    def _support_kernel(self) -> xr.Variable:
        local = () if self._local is None else (self._local,)
        plan = partial(support.plan_kernel, method=self.recovery or "")
        return self.record.pool(plan, self.model, *local)

    @cached_property
    def _sums(self) -> xr.Variable:
        plans = {"products": self._kernels} if self._detect else {}
        if self.recovery == "robust":
            plans["neighbours"] = self._support_kernel
        kernel = partial(_third_pass, wanted=tuple(plans))
        return self.record.reduce(kernel, self.model, *plans.values())

    @cached_property
    def _grams(self) -> xr.Variable:
        products = self.record.pool(itemgetter("products"), self._sums)
        return self.record.pool(detection.pool_grams, self._kernels, products)

    @cached_property
    def test(self) -> xr.Variable:
        """The findings of the test for a change."""
        test = detection.published_test if self.published else detection.robust_test
        return self.record.pool(test, self.model, self._kernels, self._grams)

    def beyond_trend(self) -> xr.Variable:
        """Test for a step on top of a trend, which is always done by the robust method."""
        if self.published:
            return Passes(self.record, published=False).beyond_trend()
        return self.record.pool(detection.beyond_trend_test, self.model, self._grams)

    def report(self) -> xr.Variable:
        """Describe the components and the fitted correlation."""
        return self.record.pool(Model.report, self.model)

    def estimated_year(self) -> xr.Variable:
        """Give the change year of the test."""
        return self.record.pool(itemgetter("change_year"), self.test)

    def recover(self, year: xr.Variable, *, means: bool) -> tuple[xr.Variable, xr.Variable]:
        """Find the stations that changed after ``year``: the findings, and those of the blocks."""
        record, method = self.record, self.recovery or ""
        tau = record.pool(Selection.tau, record.selection, year)
        shared = [self.model, tau]
        if method == "robust":
            sums = record.pool(itemgetter("neighbours"), self._sums)
            shared.append(record.pool(support.Neighbourhood.pool, self._support_kernel, sums))
        parts = record.map(partial(_fourth_pass, method=method, means=means), *shared)
        evidence = record.blocks.merged(parts, "evidence")
        decide = partial(support.recover_support, method=method)
        return record.pool(decide, self.model, tau, self._support_kernel, evidence), parts
