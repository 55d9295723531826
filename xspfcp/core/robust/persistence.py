"""Year-to-year persistence, estimated from the n x n matrix of products between years.

This is our method, not the paper's. A network mixes regions, components and spatial scales that
persist differently, and such a mixture has more power at low frequencies than the AR(1) process
with the same lag-1 autocorrelation. So the model is a nonnegative mixture of AR(1) processes.
"""

import numpy as np
from scipy.optimize import nnls

from xspfcp.core.arrays import Floats, ratio
from xspfcp.core.robust.timeline import Timeline

_COEFFICIENTS = np.array([0.0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8])
#: How closely the fit follows the autocovariances at lags 0 to 3.
_LAG_WEIGHTS = np.array([3.0, 1.0, 1.0, 1.0])
#: A step up to this many standard deviations of its energy may still be persistent noise.
_ORDINARY_STEP = 2.0
#: The same for each further step, of which there are many more to choose from.
_ORDINARY_FURTHER_STEP = 5.0
_MOST_STEPS, _YEARS_PER_STEP = 4, 8


def step_energy(gram: Floats, steps: Floats) -> Floats:
    """Give u' G u for each column u of ``steps`` (n, n - 1)."""
    return np.einsum("it,it->t", gram @ steps, steps)


def _without_steps(gram: Floats, timeline: Timeline, count: int = 1) -> tuple[Floats, Floats]:
    """Pick, one by one, the steps that explain most of G.

    Gives those steps (n, count), orthonormal, and the projector that also removes them.
    """
    steps, images, chosen = timeline.steps, gram @ timeline.steps, []
    for _ in range(count):
        lengths = np.einsum("it,it->t", steps, steps)
        energies = np.einsum("it,it->t", images, steps)
        best = np.argmax(ratio(energies, lengths * (lengths > 1e-9), -np.inf))
        step, image = (each[:, best] / np.sqrt(lengths[best]) for each in (steps, images))
        overlap = step @ steps
        steps, images = steps - np.outer(step, overlap), images - np.outer(image, overlap)
        chosen.append(step)
    basis = np.transpose(chosen)
    return basis, timeline.projector - basis @ basis.T


def _moments(
    gram: Floats, timeline: Timeline, projector: Floats, count: int
) -> tuple[Floats, Floats]:
    """Sum the projected G along its first ``count`` lags.

    The second result (count, lags) takes an autocovariance to the expected sums, which
    accounts for the bias that the projection brings.
    """
    masks = projector @ (timeline.lags == np.arange(count)[:, None, None]) @ projector
    response = np.array([np.bincount(timeline.lags.ravel(), mask.ravel()) for mask in masks], float)
    return masks.reshape(count, -1) @ gram.ravel(), response


def effective_dimension(residual: Floats, expected: Floats, variance: float, rank: int) -> float:
    """Estimate how many independent series G averages, from its scatter about the model."""
    misfit = residual - expected
    scatter = (misfit**2).sum() - (np.diag(misfit) ** 2).sum()
    return max(1.0, float(ratio(variance**2 * rank * (rank - 1), scatter, 1.0)))


def _fit_mixture(gram: Floats, timeline: Timeline, projector: Floats) -> Floats:
    sums, response = _moments(gram, timeline, projector, _LAG_WEIGHTS.size)
    shapes = _COEFFICIENTS[:, None] ** np.arange(response.shape[1])
    scale = np.abs(np.trace(gram))
    if sums[0] <= 1e-12 * scale:  # nothing but a step or a line
        return 1e-12 * scale * shapes[0]
    model = response @ shapes.T
    weighted = _LAG_WEIGHTS[:, None] * model / model[0, 0]
    shares = nnls(weighted, _LAG_WEIGHTS * sums / sums[0], maxiter=200)[0]
    return shares @ shapes * sums[0] / model[0, 0]


def _cut_down(
    gram: Floats, timeline: Timeline, steps: Floats, projector: Floats, deviations: float
) -> Floats:
    """Shrink G along steps (n, k) to what the noise left by ``projector`` could reach."""
    autocovariance = _fit_mixture(gram, timeline, projector)
    covariance = autocovariance[timeline.lags]
    rank = round(np.trace(projector))
    residual, expected = projector @ np.stack([gram, covariance]) @ projector
    spread = 2 / (9 * effective_dimension(residual, expected, autocovariance[0], rank))
    ordinary = step_energy(covariance, steps) * (1 - spread + deviations * np.sqrt(spread)) ** 3
    lost = steps * (1 - np.sqrt(np.minimum(ratio(ordinary, step_energy(gram, steps), 1.0), 1.0)))
    shrunk = gram - lost @ (steps.T @ gram)
    return shrunk - (shrunk @ steps) @ lost.T


def fit_autocorrelation(gram: Floats, timeline: Timeline) -> Floats:
    """Fit the autocorrelation of the noise at every lag, whether or not there are steps.

    Leaving a real step in would pass for persistence and hide it. Removing the best step from pure
    noise would hide persistence and raise false alarms. So the best few steps are cut down to the
    size that noise alone can reach, and the fit is made on what remains.
    """
    # A trace of white noise, so that a record with nothing but steps has no persistence.
    gram = gram + 1e-9 * np.abs(np.trace(gram)) / len(gram) * timeline.projector
    count = int(np.clip(len(gram) // _YEARS_PER_STEP, 1, _MOST_STEPS))
    steps, projector = _without_steps(gram, timeline, count)
    best, further = steps[:, :1], steps[:, 1:]
    if count > 1:
        gram = _cut_down(gram, timeline, further, projector, _ORDINARY_FURTHER_STEP)
    gram = _cut_down(gram, timeline, best, timeline.projector - best @ best.T, _ORDINARY_STEP)
    autocovariance = _fit_mixture(gram, timeline, timeline.projector)
    return autocovariance / autocovariance[0]


def lag1_autocorrelation(gram: Floats, timeline: Timeline) -> tuple[float, float]:
    """Estimate an AR(1) coefficient around the best step, and its standard error."""
    projector = _without_steps(gram, timeline)[1]
    sums, response = _moments(gram, timeline, projector, 2)
    if sums[0] <= 1e-12 * np.abs(np.trace(gram)):
        return 0.0, 1.0
    powers = np.arange(response.shape[1])
    grid = np.linspace(-0.95, 0.95, 39)
    expected = response @ np.vander(grid, powers.size, increasing=True).T
    r = float(np.interp(sums[1] / sums[0], np.maximum.accumulate(expected[1] / expected[0]), grid))
    variance = sums[0] / (response[0] @ r**powers)
    residual, model = projector @ np.stack([gram, variance * r**timeline.lags]) @ projector
    dimension = effective_dimension(residual, model, variance, len(gram) - 2)
    return r, float(np.sqrt((1 - r**2) / (len(gram) * dimension)))
