"""Slow twins of the compiled routines, straight from the formulas, and helpers for the tests."""

import numpy as np

from eit_fenicsx.interpolation.nodes import leja_nodes


def newton(degrees, y, order):
    """H_ν(y) (n, terms)."""
    z = leja_nodes(degrees.max() + 1, order)
    h = np.stack([np.prod((y[..., None] - z[:k]) / (z[k] - z[:k]), -1) for k in range(len(z))], -1)
    return h[:, np.arange(y.shape[1]), degrees].prod(axis=-1)


def surpluses(function, degrees, order):
    points = leja_nodes(degrees.max() + 1, order)[degrees]
    return np.linalg.solve(newton(degrees, points, order), function(points))


def interpolate(function, degrees, order, y):
    return newton(degrees, y, order) @ surpluses(function, degrees, order)


def moved(index, axis, step):
    return (*index[:axis], index[axis] + step, *index[axis + 1 :])


def has_all_below(index, members):
    return all(moved(index, j, -1) in members for j in range(len(index)) if index[j])


def admissible(members):
    forward = {moved(index, j, 1) for index in members for j in range(len(index))}
    return sorted(index for index in forward - set(members) if has_all_below(index, members))


def smooth(dimension, outputs, seed=0):
    """An analytic function whose parameters matter less and less. Rows do not affect each other."""
    weights = np.random.default_rng(seed).uniform(-1, 1, (dimension, outputs))
    weights *= 0.5 / np.arange(1, dimension + 1)[:, None] ** 2
    return lambda y: 1 / (1 + (y[:, :, None] * weights).sum(axis=1))


def grow(growth, function, solves, limit=10**6):
    while growth.solves < solves:
        growth.tell(function(growth.ask(min(limit, solves - growth.solves))))
    return growth


def draws(count, dimension, seed=1):
    return np.random.default_rng(seed).uniform(-1, 1, (count, dimension))
