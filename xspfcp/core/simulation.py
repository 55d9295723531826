"""The data-generating process of the paper's section 5.1."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import k1

from xspfcp.core.arrays import Floats

VARIANCES = 4 * np.arange(1, 7) ** -1.6
#: The Matern ranges of components 2 to 6, whose smoothness is 1/2. Zero is no correlation.
_RANGES = (0.05, 0.075, 0.02, 0.0, 0.0)
#: The paper leaves the height of its signal open. This value is fitted to its Q_0 powers.
AMPLITUDE = 0.5


def design_points(design: str, count: int, rng: np.random.Generator) -> Floats:
    """Place stations (p, d) on the unit line, on a regular grid, or at random in the square."""
    if design == "line":
        return np.arange(1, count + 1)[:, None] / count
    if design == "grid":
        side = round(count**0.5)
        return (np.indices((side, side)).reshape(2, -1).T + 1) / side
    return rng.random((count, 2))


def basis_functions(time: Floats) -> Floats:
    """Evaluate the six psi_r (6, T): cosines for odd r and sines for even r."""
    waves = [wave(k * np.pi * time) for k in (1, 3, 5) for wave in (np.cos, np.sin)]
    return np.sqrt(2) * np.array(waves)


def noise_scores(points: Floats, n: int, phi1: float, rng: np.random.Generator) -> Floats:
    """Draw independent years of the Matern fields xi_r (n, p, 6). The argument is d / phi."""
    distances = pdist(points)
    scores = rng.standard_normal((6, n, len(points)))
    for r, phi in enumerate((phi1, *_RANGES)):
        if phi > 0:
            u = distances / phi
            pairs = squareform(u * k1(u) if r == 0 else np.exp(-u))
            scores[r] = scores[r] @ np.linalg.cholesky(pairs + (1 + 1e-10) * np.eye(len(points))).T
    return scores.transpose(1, 2, 0) * np.sqrt(VARIANCES)


def persist(noise: Floats, autocorrelation: float | Floats) -> Floats:
    """Run an AR(1) filter along the first axis, keeping the variance."""
    out = noise.copy()
    for year in range(1, len(out)):
        out[year] = autocorrelation * out[year - 1] + np.sqrt(1 - autocorrelation**2) * noise[year]
    return out


def signal(points: Floats, delta: float, radius: float) -> Floats:
    """Give the step (p,): a Gaussian bump, cut off at ``radius`` from the centre."""
    u = np.linalg.norm(points - 0.5, axis=1) / radius
    return np.where(u <= 1 + 1e-12, delta * AMPLITUDE / radius * np.exp(-(u**2) / 2), 0.0)
