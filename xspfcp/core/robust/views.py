"""The robust test for a change. This is our method; docs/methods.md gives the reasoning.

Each view of the record is an n x n matrix G. It is prewhitened, a CUSUM statistic is read off it
as a sum of weighted entries, and the null comes from flipping the signs of whole years.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

from xspfcp.core.arrays import Floats, ratio, residual_projector
from xspfcp.core.detection import Decision, monte_carlo_test
from xspfcp.core.options import Options
from xspfcp.core.robust.persistence import fit_autocorrelation, step_energy
from xspfcp.core.robust.timeline import Timeline

#: A damped view turns each eigenvalue w of G into w / (w + DAMPING mean(w)).
DAMPING = 3.0
#: Changes that are undone show as two or more half-waves over the record. Each band of these has
#: a weight, beside the weight 1 of the evidence for one step.
_REVERSALS = {(2, 3): 0.1, (3, 4, 5): 0.05}
_TREND_STEPS = 64
_BATCH_VALUES = 200_000


def sign_flips(n: int, n_draws: int, seed: int) -> Floats:
    """Draw random signs (n_draws, n)."""
    return 2.0 * np.random.default_rng(seed).integers(0, 2, (n_draws, n), dtype=np.int8) - 1


def damp(gram: Floats) -> Floats:
    """Flatten the few network-wide modes of G, under which a local change would be lost."""
    values, vectors = np.linalg.eigh(gram)
    values = np.maximum(values, 0.0)
    return (vectors * ratio(values, values + DAMPING * values.mean())) @ vectors.T


def hollow(matrices: Floats, projector: Floats) -> Floats:
    """Take from projected matrices (k, n, n) all that unequal variances of years can explain.

    The results have a zero diagonal, and stay within the range of the projector.
    """
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    variances = np.linalg.solve(projector**2, diagonals.T).T
    return matrices - (projector * variances[:, None, :]) @ projector


def flipped_energies(matrix: Floats, steps: Floats, flips: Floats) -> Floats:
    """Give u' M u (draws, n - 1) for every step u, after each flip of the signs of the years."""
    out = []
    for batch in np.array_split(flips, 1 + flips.size * steps.shape[1] // _BATCH_VALUES):
        signed = batch[:, None, :] * steps.T
        products = (signed.reshape(-1, len(matrix)) @ matrix).reshape(signed.shape)
        out.append(np.einsum("bti,bti->bt", products, signed))
    return np.concatenate(out)


def _normalise(z: Floats, skew: float) -> Floats:
    """Carry a standardised, skewed statistic to a normal scale (Wilson and Hilferty)."""
    skew = max(skew, 0.01)
    return (np.cbrt(np.maximum(1 + z * skew / 2, 0.0)) - 1 + skew**2 / 36) * 6 / skew


@dataclass(frozen=True)
class View:
    """One prewhitened G, and the parts of its test statistic."""

    gram: Floats  #: (n, n)
    projector: Floats  #: removes the whitened mean
    steps: Floats  #: (n, n - 1), every possible step after the same whitening, of unit length
    emphasis: Floats  #: (n - 1,), the weight of each step
    entries: Floats  #: (n, n), G without what variances and persistence can explain
    weights: Floats  #: (n, n), the weight of each entry in the sum statistic
    reversals: list[Floats]  #: the same for changes that are undone, in each band
    lost: float  #: the factor by which centring makes the sign flips too narrow

    @property
    def noise(self) -> float:
        """The root mean square of the entries, or 0 where they are rounding errors."""
        size = float(np.sqrt((self.entries**2).mean()))
        return size if size > 1e-10 * np.abs(np.trace(self.gram)) else 0.0

    def sum_scores(self, weights: Floats, flips: Floats) -> Floats:
        """Give a weighted sum of the entries and then its draws, on a normal scale."""
        if not self.noise:
            return np.zeros(len(flips) + 1)
        terms = weights * self.entries
        terms /= np.sqrt(2 * (terms**2).sum())
        batches = np.array_split(flips, 1 + flips.size // _BATCH_VALUES)
        sums = [np.einsum("bi,bi->b", batch @ terms, batch) for batch in batches]
        z = np.concatenate([[terms.sum() / self.lost], *sums])
        return _normalise(z, 8 * ((terms @ terms) * terms).sum())

    def max_scores(self, steps: Floats, flips: Floats) -> Floats:
        """Give the largest energy among steps (n, k) and then its draws, on a normal scale."""
        if not self.noise:
            return np.zeros(len(flips) + 1)
        draws = flipped_energies(self.entries, steps, flips).max(axis=1)
        z = np.append(step_energy(self.entries, steps).max() / self.lost, draws)
        z = ratio(z - draws.mean(), draws.std())
        return _normalise(z, float((z[1:] ** 3).mean()))


def build_view(gram: Floats, timeline: Timeline, *, damped: bool) -> View:
    """Prewhiten G, and weigh its entries so that errors in the whitening cancel.

    The CUSUM weights are made orthogonal to the first two derivatives of the covariance in the
    AR(1) coefficient, as in Neyman's C(alpha) tests. The estimated persistence then leaves the
    statistic's law unchanged to first order, and the draws need not estimate it again.
    """
    n, lags = len(gram), timeline.lags
    autocorrelation = fit_autocorrelation(gram, timeline)
    root = np.linalg.cholesky(autocorrelation[lags])
    inverse = solve_triangular(root, np.eye(n), lower=True, check_finite=False)
    projector = residual_projector(inverse @ timeline.design)
    whiten = projector @ inverse

    white = whiten @ gram @ whiten.T
    white = damp(white) if damped else white
    steps = whiten @ np.tri(n, n - 1, k=-1)
    lengths = np.linalg.norm(steps, axis=0)
    # Halfway between the paper's weights, which favour the middle, and equal weights.
    cusum = (steps / lengths) @ steps.T
    reversals = []
    for band in _REVERSALS:
        waves = whiten @ np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, band))
        reversals.append((waves / (band * (waves**2).sum(axis=0))) @ waves.T)

    r, k = autocorrelation[1], np.arange(autocorrelation.size)
    slopes = np.stack([k * r ** np.maximum(k - 1, 0), k * (k - 1) * r ** np.maximum(k - 2, 0)])
    matrices = np.concatenate([[cusum, white, *reversals], whiten @ slopes[:, lags] @ whiten.T])
    flat = hollow(matrices, projector).reshape(len(matrices), -1)
    wanted, nuisance = flat[:-2], flat[-2:]
    shares = np.linalg.lstsq(nuisance @ nuisance.T, nuisance @ wanted.T, rcond=1e-12)[0]
    weights, entries, *reversals = (wanted - shares.T @ nuisance).reshape(-1, n, n)

    rank = n - timeline.design.shape[1]
    free = rank * (rank + 1) / 2 - n - len(nuisance)
    lost = float(np.sqrt(n * (n - 1) / 2 / free))
    return View(white, projector, steps / lengths, lengths, entries, weights, reversals, lost)


def _soft_maximum(scores: list[Floats], weights: Floats, level: float) -> Decision:
    merged = logsumexp(2 * np.array(scores) + np.log(weights / weights.sum())[:, None], axis=0) / 2
    return monte_carlo_test(merged[0], merged[1:], level)


def change_test(views: list[View], options: Options) -> Decision:
    """Test by a soft maximum over the views, all of which see the same flips.

    A CUSUM hardly sees a change that is later undone, so such changes have a small say too.
    """
    flips = sign_flips(len(views[0].gram), options.n_draws, options.seed)
    scores = [
        view.max_scores(view.steps * np.sqrt(view.emphasis), flips)
        if options.statistic == "max"
        else view.sum_scores(view.weights, flips)
        for view in views
    ]
    scores += [view.sum_scores(band, flips) for view in views for band in view.reversals]
    weights = np.append(np.ones(len(views)), list(_REVERSALS.values()) * len(views))
    return _soft_maximum(scores, weights, options.level)


def sharp_step_test(views: list[View], options: Options) -> Decision:
    """Test by the best of some evenly spread steps, in views that allow for a trend.

    Without its trend a step is a sawtooth, which a sum over all years can hardly tell from noise.
    """
    n = len(views[0].gram)
    flips = sign_flips(n, options.n_draws, options.seed)
    tried = np.unique(np.rint(np.linspace(1, n - 3, _TREND_STEPS)).astype(int))
    scores = [v.max_scores((v.steps * np.sqrt(v.emphasis))[:, tried], flips) for v in views]
    return _soft_maximum(scores, np.ones(len(views)), options.level)
