"""Compiled evaluation of Σ α_ν H_ν(y) and its derivatives.

Term 0 is constant. Every other is H = H[parent] · (slope · y[axis] + intercept), with `links` holding
(parent, axis) and `lines` holding (slope, intercept).
"""

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.dense import dot_rows_in_lanes, from_lanes, to_lanes
from eit_fenicsx.simd import LANES, fma, load, splat, store


@njit(cache=True)
def _fill_basis(links: Ints, lines: Floats, y: Floats, basis: Floats) -> None:
    store(basis, 0, splat(1.0))
    for term in range(1, len(links)):
        factor = fma(splat(lines[term, 0]), load(y, links[term, 1]), splat(lines[term, 1]))
        store(basis, term, fma(load(basis, links[term, 0]), factor, splat(0.0)))


@njit(cache=True)
def evaluate(links: Ints, lines: Floats, coefficients: Floats, points: Floats) -> Floats:
    terms, outputs = coefficients.shape
    values = np.zeros((len(points), outputs))
    y, basis = np.empty((points.shape[1], LANES)), np.empty((terms, LANES))
    for first in range(0, len(points), LANES):
        to_lanes(points, first, y)
        _fill_basis(links, lines, y, basis)
        for term in range(terms):
            for lane in range(min(LANES, len(points) - first)):
                value, weight = values[first + lane], basis[term, lane]
                for output in range(outputs):
                    value[output] += weight * coefficients[term, output]
    return values


@njit(cache=True)
def pull_back(
    links: Ints, lines: Floats, coefficients: Floats, points: Floats, cotangents: Floats
) -> Floats:
    terms, outputs = coefficients.shape
    gradients = np.empty(points.shape)
    y, gradient = np.empty((points.shape[1], LANES)), np.empty((points.shape[1], LANES))
    basis, adjoint = np.empty((terms, LANES)), np.empty((terms, LANES))
    cotangent = np.empty((outputs, LANES))
    for first in range(0, len(points), LANES):
        to_lanes(points, first, y)
        to_lanes(cotangents, first, cotangent)
        _fill_basis(links, lines, y, basis)
        dot_rows_in_lanes(coefficients, cotangent, adjoint)
        for axis in range(len(y)):
            store(gradient, axis, splat(0.0))
        for term in range(terms - 1, 0, -1):
            parent, axis = links[term, 0], links[term, 1]
            weight = fma(load(adjoint, term), splat(lines[term, 0]), splat(0.0))
            factor = fma(splat(lines[term, 0]), load(y, axis), splat(lines[term, 1]))
            store(adjoint, parent, fma(load(adjoint, term), factor, load(adjoint, parent)))
            store(gradient, axis, fma(weight, load(basis, parent), load(gradient, axis)))
        from_lanes(gradient, gradients, first)
    return gradients
