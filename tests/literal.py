"""The published formulas as they are printed, with p x p matrices. Nothing here uses xspfcp.

Curves are arrays (n, p, T) on evenly spaced points, so an integral over the year is a mean.
"""

from itertools import permutations

import numpy as np
from scipy.interpolate import LSQUnivariateSpline


def distances(points):
    return np.sqrt(((points[:, None] - points[None]) ** 2).sum(axis=2))


def chords(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    north, east = (np.sin(np.subtract.outer(angle, angle) / 2) ** 2 for angle in (lat, lon))
    return 2 * 6371 * np.sqrt(north + np.outer(np.cos(lat), np.cos(lat)) * east)


def kernel_matrix(d, h, kernel="gaussian"):
    if np.all(h == 0):
        return np.eye(len(d))
    u = d / np.reshape(h, (-1, 1))
    return np.exp(-(u**2) / 2) if kernel == "gaussian" else np.maximum(1 - u**2, 0)


def fpca(x, fve=0.9, size=None):
    """Give the eigenvalues of H-hat, its first R eigenfunctions (R, T), and every Sigma-hat_r."""
    n, p, points = x.shape
    steps = x[1:] - x[:-1]
    marginal = sum(step.T @ step for step in steps) / (2 * p * (n - 1))
    values, vectors = np.linalg.eigh(marginal / points)
    values, psi = values[::-1], vectors.T[::-1] * np.sqrt(points)
    size = size or int(np.argmax(np.cumsum(values) / values.sum() >= fve)) + 1
    psi = np.array([f * np.sign(f[np.abs(f).argmax()]) for f in psi[:size]])
    scores = [steps @ f / points for f in psi]
    return values, psi, np.array([s.T @ s / (2 * (n - 1)) for s in scores])


def correlations(sigma):
    return np.array([s / np.sqrt(np.outer(np.diag(s), np.diag(s))) for s in sigma])


def eta(x, psi, sigma, tau):
    """Give eta-hat (R, p)."""
    n, _, points = x.shape
    delta = (x[:tau].sum(axis=0) - tau / n * x.sum(axis=0)) / np.sqrt(n)
    return np.array(
        [delta @ f / points / np.sqrt(np.diag(s)) for f, s in zip(psi, sigma, strict=True)]
    )


def q_curve(x, k, fitted=None):
    _, psi, sigma = fitted or fpca(x)
    return np.array([sum(e @ k @ e for e in eta(x, psi, sigma, tau)) for tau in range(1, len(x))])


def spline(d, matrix):
    """Fit ten cubic B-splines to the entries of a matrix against distance."""
    upper = np.triu_indices(len(d), 1)
    order = np.argsort(d[upper])
    lags = d[upper][order]
    return LSQUnivariateSpline(
        lags, matrix[upper][order], np.quantile(lags, np.arange(1, 7) / 7), ext=3
    )


def bandwidth(d, sigma, rho):
    grid = np.linspace(d[d > 0].min(), d.max(), 20_001)
    below = spline(d, correlations(sigma).mean(axis=0))(grid) < rho
    return grid[below.argmax()] if below.any() else d.max()


def root(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def null_draws(matrices, k, n, draws, rng):
    """Run step 5 of Algorithm 1, and give the draws of the sum and of the max statistic."""
    roots, grid = [root(matrix) for matrix in matrices], np.arange(1, n + 1)[:, None] / n
    out = []
    for _ in range(draws):
        total = np.zeros(n)
        for factor in roots:
            walk = rng.standard_normal((n, len(k))).cumsum(axis=0) / np.sqrt(n)
            bridge = (walk - grid * walk[-1]) @ factor
            total += ((bridge @ k) * bridge).sum(axis=1)
        out.append((total.mean(), total.max()))
    return dict(zip(("sum", "max"), np.transpose(out), strict=True))


def algorithm1(x, d, draws=999, seed=0):
    """Give the p-value of Q_h^sum, tau-hat and h."""
    fitted = fpca(x)
    h = bandwidth(d, fitted[2], 0.05)
    k = kernel_matrix(d, h)
    q = q_curve(x, k, fitted)
    null = null_draws(correlations(fitted[2]), k, len(x), draws, np.random.default_rng(seed))["sum"]
    return (1 + (null >= q.sum() / len(x)).sum()) / (draws + 1), int(q.argmax()) + 1, h


def w_statistic(x, k, tau):
    size = len(fpca(x)[1])
    _, psi_odd, sigma_odd = fpca(x[0::2], size=size)
    _, psi_even, sigma_even = fpca(x[1::2], size=size)
    odd = eta(x[0::2], psi_odd, sigma_odd, -(-tau // 2))
    even = eta(x[1::2], psi_even, sigma_even, tau // 2)
    overlap = psi_odd @ psi_even.T
    best = max(permutations(range(size)), key=lambda o: np.abs(overlap[range(size), o]).sum())
    even = even[list(best)] * np.sign(overlap[range(size), best])[:, None]
    return (odd * (even @ k.T / k.sum(axis=1))).sum(axis=0)


def threshold(w, alpha):
    fitting = (
        t for t in np.sort(np.abs(w)) if (1 + (w <= -t).sum()) / max((w >= t).sum(), 1) <= alpha
    )
    return next(fitting, np.inf)


def gromenko(x, d, fve=0.9):
    """Give Lambda_1 and Lambda_2, Sigma, the weights and the eigenvalues."""
    n, p, points = x.shape
    steps = x[1:] - x[:-1]
    raw = np.einsum("ijt,ikt->jk", steps, steps) / points / (2 * (n - 1))
    sd = np.sqrt(np.diag(raw))
    fit = spline(d, raw / np.outer(sd, sd))
    a, b = np.quantile(d[np.triu_indices(p, 1)], [0.75, 0.95])
    rho = np.select([d == 0, d <= a, d < b], [1, fit(d), fit(a) * (b - d) / (b - a)])
    sigma = np.outer(sd, sd) * rho
    w = np.linalg.solve(sigma**2, np.ones(p))
    w /= w.sum()
    values, vectors = np.linalg.eigh(np.einsum("j,ijt,iju->tu", w / sd**2, steps, steps))
    lam = values[::-1][values[::-1] > 0] / values[values > 0].sum()
    size = int(np.argmax(np.cumsum(lam) > fve)) + 1
    cusum = x.cumsum(axis=0) - np.arange(1, n + 1)[:, None, None] / n * x.sum(axis=0)
    parts = np.array([((cusum @ v) ** 2 @ w).sum() / points / n**2 for v in vectors.T[::-1][:size]])
    return (parts / lam[:size]).sum(), parts.sum(), sigma, w, lam[:size]


def bh(pvalues, alpha):
    ordered = np.sort(pvalues)
    passed = ordered[ordered <= alpha * np.arange(1, ordered.size + 1) / ordered.size]
    return pvalues <= passed.max(initial=-1)


def laws(pvalues, d, h, alpha):
    tau, v = pvalues[bh(pvalues, 0.9)].max(), kernel_matrix(d, h)
    prior = np.clip(1 - v @ (pvalues >= tau) / ((1 - tau) * v.sum(axis=1)), 1e-4, 1 - 1e-4)
    q = pvalues / (prior / (1 - prior))
    passed = [value for k, value in enumerate(np.sort(q), 1) if prior.sum() * value / k <= alpha]
    return q <= max(passed, default=-1), prior
