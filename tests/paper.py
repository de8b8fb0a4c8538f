"""Yang and Murty's formulas, transcribed as plainly as possible, for A x <= b."""

import numpy as np


def one_sided(A, lower, upper, blocks):
    """Section 7: a two-sided row is two rows. Returns each block's (A, b), with unit rows."""
    systems = []
    for rows in np.array_split(np.arange(len(A)), blocks):
        a = np.stack([A[rows], -A[rows]], axis=1).reshape(-1, A.shape[1])
        b = np.stack([upper[rows], -lower[rows]], axis=1).ravel()
        norms = np.linalg.norm(a, axis=1)
        systems.append((a / norms[:, None], b / norms))
    return systems


def surrogate_step(A, b, x, alpha, epsilon):
    """Equation 4.2, with the weights of remark 3.2."""
    violated = A @ x - b > epsilon
    if not violated.any():
        return np.zeros_like(x)
    A, b = A[violated], b[violated]
    r = A @ x - b
    pi = alpha * r / r.sum() + (1 - alpha) / len(r)
    return (pi @ A @ x - pi @ b) * (pi @ A) / np.linalg.norm(pi @ A) ** 2


def cycle(method, A, lower, upper, x, blocks, relaxation, alpha, epsilon, bounds):
    def clip(x):
        return np.clip(x, *bounds)

    blocks = {"basic": 1, "relaxation": len(A), "cimmino": len(A)}.get(method, blocks)
    systems = one_sided(A, lower, upper, blocks)
    if method in ("basic", "sequential", "relaxation"):
        for a, b in systems:
            x = clip(x - relaxation * surrogate_step(a, b, x, alpha, epsilon))
        return x
    steps = np.array([surrogate_step(a, b, x, alpha, epsilon) for a, b in systems])
    if not steps.any():
        return x
    if method == "parallel":
        d = steps.mean(axis=0)
    elif method == "cimmino":
        d = steps[steps.any(axis=1)].mean(axis=0)
    else:  # block t's surrogate is d_t . (y - x + d_t) <= 0, and equation 5.6 is their sum
        normal = steps.sum(axis=0)
        d = np.sum(steps**2) * normal / (normal @ normal)
    return clip(x - relaxation * d)
