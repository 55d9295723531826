"""When the change happened, with a 95% interval. Dates are counts of years before the change."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.published.cusum import q_curve
from xspfcp.core.robust.persistence import residual_projector, step_energy
from xspfcp.core.robust.views import View, flipped_energies, hollow, sign_flips

COVERAGE = 0.95
_DRAWS = 199
#: A detected step looks larger than it is, and its noise smaller. The interval is drawn for a
#: step this many standard deviations weaker, and for noise along the step this much stronger.
_CURSE_DEVIATIONS, _CURSE_FACTOR = 2.0, 1.2


@dataclass(frozen=True)
class Date:
    """The evidence for every tau (n - 1,), the best tau, and its interval."""

    q: Floats
    tau: int
    lower: int
    upper: int


def _evidence(view: View) -> tuple[Floats, float]:
    """Give each step's energy above that of noise, and the scale of the products between years."""
    level = ratio(np.diag(view.gram), np.diag(view.projector)).mean()
    scale = np.sqrt(2 * (hollow(view.gram[None], view.projector) ** 2).mean())
    return step_energy(view.gram, view.steps) - level, float(scale)


def robust_date(views: list[View], seed: int) -> Date:
    """Date the change in the view that shows a step most clearly. This is our method.

    Every step has unit length, so no year is favoured. The interval spans each tau whose shortfall
    from the best would be ordinary if the step were there, judged by flipping residual years.
    """
    curves = [_evidence(view) for view in views]
    clearest = int(np.argmax([ratio(energy[1:-1].max(), scale) for energy, scale in curves]))
    view, (energy, scale) = views[clearest], curves[clearest]
    best = 1 + int(np.argmax(energy[1:-1]))  # a single odd year at either end is no change

    step = view.steps[:, best]
    projector = view.projector - np.outer(step, step)
    noise = projector @ view.gram @ projector
    np.fill_diagonal(noise, 0.0)
    flips = sign_flips(len(noise), _DRAWS, seed)
    quadratic = flipped_energies(noise, view.steps, flips)
    linear = _CURSE_FACTOR * (flips * (projector @ view.gram @ step)) @ view.steps
    size = max(energy[best] - _CURSE_DEVIATIONS * quadratic.std(), 0.0)
    shortfalls = []
    for tau, shape in enumerate(view.steps.T @ view.steps):
        draws = (size * shape + 2 * linear) * shape + quadratic
        shortfalls.append(draws.max(axis=1) - draws[:, tau])
    plausible = energy[best] - energy <= np.quantile(shortfalls, COVERAGE, axis=1)
    plausible[[0, -1]] &= plausible[[1, -2]]
    inside = np.flatnonzero(plausible)
    return Date(ratio(energy, scale), best + 1, int(inside[0]) + 1, int(inside[-1]) + 1)


def argmax_tail(u: float, a: float) -> float:
    """Give P(Xi > u), Xi being the limit of the CUSUM date's error for a change at share ``a``."""
    b, root = 1 - a, np.sqrt(u)
    first = (2 * a**2 * u + (a**2 + 2 * a * b + 2 * b**2) / b) * ndtr(-a * root)
    second = 2 * a * root * np.exp(-(a**2) * u / 2) / np.sqrt(2 * np.pi)
    third = a * (a + 2 * b) / b * np.exp(2 * b * u + log_ndtr(-(a + 2 * b) * root))
    return float(first - second - third)


def argmax_quantile(tail: float, a: float) -> float:
    """Solve P(Xi > u) = ``tail`` for u, or give 0 where Xi is rarely positive at all."""
    if tail >= 1 - a:
        return 0.0
    return float(brentq(lambda u: argmax_tail(u, a) - tail, 0.0, 100 / a**2))


def published_date(gram: Floats) -> Date:
    """Date the change by the largest Q(tau), with the interval of Aue, Rice and Sonmez (2018).

    The size of the step is corrected for the noise it holds, which matters with many stations.
    """
    n, q = len(gram), q_curve(gram)
    tau = int(np.argmax(q)) + 1
    after = np.arange(n) >= tau
    contrast = np.where(after, 1 / (n - tau), -1 / tau)
    projector = residual_projector(np.column_stack([after, ~after]).astype(float))
    size = contrast @ gram @ contrast - contrast @ contrast * (projector * gram).sum() / (n - 2)
    if size <= 0:
        return Date(q, tau, 1, n - 1)
    scale = ((projector @ gram @ contrast) ** 2).mean() / size**2
    tail = (1 - COVERAGE) / 2
    lower = np.floor(tau - scale * argmax_quantile(tail, tau / n))
    upper = np.ceil(tau + scale * argmax_quantile(tail, 1 - tau / n))
    return Date(q, tau, int(max(lower, 1)), int(min(upper, n - 1)))
