"""A record as the tests of the whole network see it: its patches, background and noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xspfcp.core.arrays import Floats
from xspfcp.core.curves.gaps import Selection
from xspfcp.core.options import Options
from xspfcp.core.robust.nodes import Nodes, Totals
from xspfcp.core.robust.own_noise import OwnNoise, pooled_autocorrelation
from xspfcp.core.robust.patches import Fill, Patches, make_patches
from xspfcp.core.robust.reference_noise import Reference, ReferenceNoise
from xspfcp.core.robust.scan import Evidence, Whitener
from xspfcp.core.robust.smooth import BeyondSmooth, Spline
from xspfcp.core.robust.timeline import Timeline

#: The waves beyond a line that are set aside when persistence is fitted around a smooth curve.
_ASIDE = 2


def _reference(patches: Patches, selection: Selection, base: Timeline) -> Reference | None:
    if selection.null == "record":
        return None
    fill = Fill(Timeline(selection.reference_years).design)
    shares = [np.isfinite(run).mean() for run in patches.runs]
    # A gap holds no noise, so a reference with more gaps than the record would seem too quiet.
    runs = [
        patches.series(fill, run) * np.sqrt(max(shares[0] / shares[run], 1.0))
        for run in range(1, len(shares))
    ]
    if selection.null == "members":
        return Reference.of_members(runs, base)
    record = patches.series(Fill(base.design))
    return Reference.of_control(record, runs[0], selection.reference_years, base)


@dataclass(frozen=True)
class Network:
    """Gives the evidence of the patches' series beyond any background."""

    patches: Patches
    base: Timeline  #: a constant and the covariates
    reference: Reference | None
    options: Options

    @classmethod
    def of(
        cls, selection: Selection, nodes: Nodes, totals: tuple[Totals, ...], *, options: Options
    ) -> "Network":
        """Pool the nodes of all blocks."""
        by_position = options.detection.bandwidth != 0
        patches = make_patches(nodes, totals, selection, by_position=by_position)
        base = Timeline(selection.steps, tuple(selection.covariates.T))
        return cls(patches, base, _reference(patches, selection, base), options)

    @property
    def n(self) -> int:
        """The number of years."""
        return self.base.years.size

    @cached_property
    def spline(self) -> Spline:
        """The waves of a smooth curve beyond the covariates."""
        return Spline.beyond(self.base)

    @cached_property
    def _smoothly_filled(self) -> Floats:
        return self.patches.series(self.spline.fill())

    @cached_property
    def _short_memory(self) -> Floats:
        """The factor of the persistence around a smooth curve."""
        around = self.spline.timeline(_ASIDE)
        return Whitener.of(pooled_autocorrelation(self._smoothly_filled, around), around).root

    def evidence(self, timeline: Timeline, *, short_memory: bool = False) -> Evidence:
        """Judge the series beyond a background.

        With ``short_memory``, a record that stands alone has its persistence fitted around a
        smooth curve, so that no part of a gradual change passes for it.
        """
        series = self.patches.series(Fill(timeline.design))
        if self.reference is not None:
            return ReferenceNoise(series, timeline, self.reference, self.options)
        if short_memory:
            whiten = Whitener.beyond(self._short_memory, timeline)
        else:
            whiten = Whitener.of(pooled_autocorrelation(series, timeline), timeline)
        return OwnNoise(series, timeline, whiten, self.options)

    def beyond_smooth(self, *steps: Floats) -> BeyondSmooth:
        """Judge the series beyond a smooth curve and some steps, by the record's own noise."""
        series = self._smoothly_filled
        if steps and not self.patches.complete:
            series = self.patches.series(self.spline.fill(*steps))
        linear = self.spline.linear.plus(*steps)
        return BeyondSmooth(
            series, linear, Whitener.beyond(self._short_memory, linear), self.options
        )
