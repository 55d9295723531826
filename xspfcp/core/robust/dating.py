"""When the change happened, with a 95% interval. Dates are counts of years before the change."""

import numpy as np

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.detection import COVERAGE, Date
from xspfcp.core.robust.persistence import step_energy
from xspfcp.core.robust.views import View, flipped_energies, hollow, sign_flips

_DRAWS = 199
#: A detected step looks larger than it is, and its noise smaller. The interval is drawn for a
#: step this many standard deviations weaker, and for noise along the step this much stronger.
_CURSE_DEVIATIONS, _CURSE_FACTOR = 2.0, 1.2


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
