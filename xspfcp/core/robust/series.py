"""The yearly series of the patches, with their gaps filled to suit a background."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from xspfcp.core.arrays import Floats, ratio

#: The share of the level that goes to the series which follow a pattern seen in the record.
_FOCUS = 0.4


@dataclass(frozen=True)
class Fill:
    """What stands in for a gap: the fit of a design (n, k), with a penalty on each column."""

    design: Floats
    penalty: Floats | float = 0.0

    def __call__(self, values: Floats) -> Floats:
        """Fill the missing rows of values (n, channels)."""
        seen = ~np.isnan(values[:, 0])
        design = self.design[seen]
        normal = design.T @ design + (self.penalty + 1e-9) * np.eye(design.shape[1])
        fitted = self.design @ np.linalg.solve(normal, design.T @ values[seen])
        return np.where(seen[:, None], values, fitted)


@dataclass(frozen=True)
class Series:
    """The series that a scan tries. The first is the plain mean of the network."""

    values: Floats  #: (n, m)
    regions: Floats  #: (q, m), how far each node belongs to each, from 0 to 1
    prior: Floats  #: (m,), the share of the level that each gets

    @property
    def penalties(self) -> Floats:
        """What each pays, in evidence, for having less of the level than the best."""
        return -2 * np.log(self.prior / self.prior.max())


@dataclass(frozen=True)
class Patches:
    """The nodes' yearly values, and the weights that turn them into series."""

    runs: list[Floats]  #: (q, years, channels): the record, and then the runs of a reference
    root: Floats  #: (q, q), the Cholesky factor of C, with the best covered nodes first
    loadings: Floats  #: (q, channels, m), on the nodes' innovations
    regions: Floats  #: (q, m)
    prior: Floats  #: (m,)
    windows: Floats  #: (q, w), the network and its largest patches
    annual: Floats  #: (channels,), the mixture that stands for the whole year

    @property
    def complete(self) -> bool:
        """Whether the record has no gaps, so that its series do not depend on the fill."""
        return not np.isnan(self.runs[0][:, :, 0]).any()

    def _innovations(self, fill: Fill, run: int) -> Floats:
        """Give what is new in each node (q, years, channels), beyond the better covered ones.

        Gaps are filled here. So the weather still cancels, and a late opening brings no step.
        """
        values = self.runs[run]
        flat = values.reshape(len(values), -1)
        gappy = np.isnan(flat.sum(axis=1))
        whole = int(np.argmax(gappy)) if gappy.any() else len(flat)
        new = np.empty_like(flat)
        if whole:
            new[:whole] = solve_triangular(self.root[:whole, :whole], flat[:whole], lower=True)
        for node in range(whole, len(flat)):
            rest = (flat[node] - self.root[node, :node] @ new[:node]) / self.root[node, node]
            new[node] = fill(rest.reshape(values.shape[1:])).ravel() if gappy[node] else rest
        return new.reshape(values.shape)

    def series(self, fill: Fill, run: int = 0, *, focus: Floats | None = None) -> Series:
        """Give the series of one run.

        Each column of ``focus`` (n, k) weighs the years into a map, such as that of a step found.
        Further series then follow that map, in each window. This is fair as long as the columns
        belong to the background, since the maps then say nothing about what lies beyond it.
        """
        new = self._innovations(fill, run)
        values = np.tensordot(new, self.loadings, axes=([0, 2], [0, 1]))
        if focus is None or not focus.size or len(new) == 1:
            return Series(values, self.regions, self.prior)
        annual = new @ self.annual
        maps = (self.root @ annual @ focus)[:, :, None] * self.windows[:, None]
        maps = maps.reshape(len(new), -1)
        followed = annual.T @ solve_triangular(self.root, maps, lower=True)
        share = np.full(maps.shape[1], _FOCUS / maps.shape[1])
        return Series(
            np.hstack([values, followed]),
            np.hstack([self.regions, ratio(maps**2, (maps**2).max(axis=0))]),
            np.append((1 - _FOCUS) * self.prior, share),
        )
