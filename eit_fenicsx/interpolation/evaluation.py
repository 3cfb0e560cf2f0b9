"""Compiled evaluation of Σ α_ν H_ν(y) and its derivatives, LANES points at a time.

Term 0 is constant. Every other is H = H[parent] · slope · (y[axis] − root), with `links` holding
(parent, axis) and `lines` holding (slope, root). The other arguments are the fields of `Strips`.
"""

import numpy as np
from numba import njit

from eit_fenicsx.arrays import Floats, Ints
from eit_fenicsx.dense import from_lanes, to_lanes
from eit_fenicsx.interpolation.strips import WIDTH, combine_lanes, combine_one, dot_lanes
from eit_fenicsx.simd import LANES, fma, load, splat, store


@njit(cache=True)
def _fill_basis(links: Ints, lines: Floats, y: Floats, basis: Floats) -> None:
    store(basis, 0, splat(1.0))
    for term in range(1, len(links)):
        factor = splat(lines[term, 0]) * (load(y, links[term, 1]) - splat(lines[term, 1]))
        store(basis, term, load(basis, links[term, 0]) * factor)


@njit(cache=True)
def _clear(lanes: Floats) -> None:
    for row in range(lanes.size // LANES):
        store(lanes, row, splat(0.0))


@njit(cache=True)
def evaluate(
    links: Ints,
    lines: Floats,
    outputs: int,
    starts: Ints,
    terms: Ints,
    coefficients: Floats,
    points: Floats,
) -> Floats:
    """Values (n, outputs) at points (n, J)."""
    values = np.empty((len(points), outputs))
    y, basis = np.empty((points.shape[1], LANES)), np.empty((len(links), LANES))
    sums = np.empty((LANES, (len(starts) - 1) * WIDTH))
    for first in range(0, len(points), LANES):
        to_lanes(points, first, y)
        _fill_basis(links, lines, y, basis)
        _clear(sums)
        if first == len(points) - 1:
            combine_one(starts, terms, coefficients, basis, sums)
        else:
            combine_lanes(starts, terms, coefficients, basis, sums)
        for lane in range(min(LANES, len(points) - first)):
            for output in range(outputs):
                values[first + lane, output] = sums[lane, output]
    return values


@njit(cache=True)
def pull_back(
    links: Ints,
    lines: Floats,
    starts: Ints,
    terms: Ints,
    coefficients: Floats,
    points: Floats,
    cotangents: Floats,
) -> Floats:
    """Gradients (n, J) of cotangent · value, by one sweep from the leaves to the root."""
    gradients = np.empty((len(points), points.shape[1]))
    y, gradient = np.empty((points.shape[1], LANES)), np.empty((points.shape[1], LANES))
    basis, adjoint = np.empty((len(links), LANES)), np.empty((len(links), LANES))
    cotangent = np.empty(((len(starts) - 1) * WIDTH, LANES))
    _clear(cotangent)
    for first in range(0, len(points), LANES):
        to_lanes(points, first, y)
        to_lanes(cotangents, first, cotangent)
        _fill_basis(links, lines, y, basis)
        _clear(adjoint)
        _clear(gradient)
        dot_lanes(starts, terms, coefficients, cotangent, adjoint)
        for term in range(len(links) - 1, 0, -1):
            parent, axis = links[term, 0], links[term, 1]
            weight = load(adjoint, term) * splat(lines[term, 0])
            offset = load(y, axis) - splat(lines[term, 1])
            store(adjoint, parent, fma(weight, offset, load(adjoint, parent)))
            store(gradient, axis, fma(weight, load(basis, parent), load(gradient, axis)))
        from_lanes(gradient, gradients, first)
    return gradients


@njit(cache=True)
def differentiate(
    links: Ints, lines: Floats, starts: Ints, terms: Ints, coefficients: Floats, points: Floats
) -> Floats:
    """The Jacobian (J, strips · WIDTH) at points (1, J): the same sweep, with outputs in lanes."""
    dimension, strips = points.shape[1], len(starts) - 1
    jacobian = np.empty((dimension, strips * WIDTH))
    y, basis = np.empty((dimension, LANES)), np.empty((len(links), LANES))
    adjoint = np.empty((len(links), WIDTH))
    to_lanes(points, np.intp(0), y)
    _fill_basis(links, lines, y, basis)
    _clear(jacobian)
    for strip in range(strips):
        _clear(adjoint)
        for entry in range(starts[strip], starts[strip + 1]):
            for half in range(2):
                row = 2 * np.intp(terms[entry]) + half
                store(adjoint, row, load(adjoint, row) + load(coefficients, 2 * entry + half))
        for term in range(len(links) - 1, 0, -1):
            parent, axis, slope = links[term, 0], links[term, 1], lines[term, 0]
            factor = splat(slope * (points[0, axis] - lines[term, 1]))
            derivative = splat(slope * basis[parent, 0])
            for half in range(2):
                own, above = load(adjoint, 2 * term + half), 2 * parent + half
                store(adjoint, above, fma(own, factor, load(adjoint, above)))
                row = 2 * (axis * strips + strip) + half
                store(jacobian, row, fma(own, derivative, load(jacobian, row)))
    return jacobian
