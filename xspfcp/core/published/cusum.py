"""CUSUM statistics, and the n x n matrix G that holds all of them."""

import numpy as np

from xspfcp.core.arrays import Floats


def eta(scores: Floats, tau: int) -> Floats:
    """Give the paper's eta-hat_{tau,r}(s_j) (b, R) from centred, standardised scores (b, R, n)."""
    return scores[:, :, :tau].sum(axis=2) / np.sqrt(scores.shape[2])


def q_curve(gram: Floats) -> Floats:
    """Give Q(tau) for tau = 1 ... n - 1: the sum of the leading block of G (n, n), over n."""
    return np.diagonal(gram.cumsum(axis=0).cumsum(axis=1))[:-1] / len(gram)


def summarise(q: Floats, statistic: str) -> float:
    """Reduce Q(tau) to the paper's Q^sum or Q^max."""
    return float(q.max() if statistic == "max" else q.sum() / (q.size + 1))


def null_weights(grams: Floats) -> Floats:
    """Give the nonzero eigenvalues of every P-hat_r K, from the differences of G_r (R, n, n)."""
    differenced = np.diff(np.diff(grams, axis=1), axis=2)
    return np.linalg.eigvalsh(differenced).ravel() / (2 * differenced.shape[1])
