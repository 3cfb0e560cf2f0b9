"""A fill-reducing order of elimination, grouped into dense fronts."""

from mpi4py import MPI  # noqa: F401  # isort: skip
import numpy as np
from numba import njit
from petsc4py import PETSc
from scipy import sparse

from eit_fenicsx.arrays import Ints
from eit_fenicsx.forward.blocks import SIDE

# Wider panels leave the cache; longer runs of pivots become a chain of fronts.
_MAX_PIVOTS = 48
# What a front costs beside its arithmetic, in block products: for each block that it hands up, for
# each block of its panel, and fixed.
_UPDATE_COST, _PANEL_COST, _FRONT_COST = 1.0, 1.0, 4.0


def group_into_fronts(graph: sparse.csr_array, kept: int) -> tuple[Ints, Ints]:
    """The front that eliminates each unknown, and each front's parent; children come first.

    The last `kept` unknowns of the symmetric `graph` are not eliminated: they form the last front.
    """
    size = graph.shape[0]
    order = np.concatenate([_dissect(graph[:-kept, :-kept]), np.arange(size - kept, size)])
    permuted = sparse.tril(graph[order][:, order], k=-1, format="csr")
    parent, below = _elimination_tree(
        permuted.indptr.astype(np.intp), permuted.indices.astype(np.intp)
    )
    front, front_parent = _amalgamate(parent, below, size - kept)
    front_of_unknown = np.empty(size, dtype=np.intp)
    front_of_unknown[order] = front
    return front_of_unknown, front_parent


def _dissect(graph: sparse.csr_array) -> Ints:
    graph.sort_indices()
    structure = graph.indptr.astype(PETSc.IntType), graph.indices.astype(PETSc.IntType)
    matrix = PETSc.Mat().createAIJ(
        graph.shape, csr=(*structure, np.ones(graph.nnz)), comm=PETSc.COMM_SELF
    )
    method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    rows, columns = matrix.getOrdering(method)
    order = rows.getIndices().astype(np.intp)
    for item in (matrix, rows, columns):
        item.destroy()
    return order


@njit(cache=True)
def _elimination_tree(start: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Each column's parent, and the number of entries below its diagonal in the factor."""
    size = len(start) - 1
    parent, visited = np.full(size, size - 1), np.full(size, -1)
    below = np.zeros(size, dtype=np.intp)
    for row in range(size):
        visited[row] = row
        for column in columns[start[row] : start[row + 1]]:
            while visited[column] != row:
                if below[column] == 0:
                    parent[column] = row
                below[column] += 1
                visited[column] = row
                column = parent[column]
    return parent, below


@njit(cache=True)
def _cost(pivots: int, rest: int) -> float:
    p, u = -(-pivots // SIDE), -(-rest // SIDE)
    update, panel = u * (u + 1) / 2, p * (u + (p + 1) / 2)
    products = p * update + p * (p + 1) * u / 2 + p * (p - 1) * (p + 4) / 6
    return products + _UPDATE_COST * update + _PANEL_COST * panel + _FRONT_COST


@njit(cache=True)
def _amalgamate(parent: Ints, below: Ints, eliminated: int) -> tuple[Ints, Ints]:
    """Merge each column into its parent where the added zeros cost less than a front of its own."""
    size = len(parent)
    pivots = np.ones(size, dtype=np.intp)
    merged = np.zeros(size, dtype=np.bool_)
    for child in range(eliminated):
        above = parent[child]
        together = pivots[child] + pivots[above]
        apart = _cost(pivots[child], below[child]) + _cost(pivots[above], below[above])
        if above < eliminated and together <= _MAX_PIVOTS and _cost(together, below[above]) < apart:
            merged[child], pivots[above] = True, together

    # Number the fronts in postorder, so that a front's input is still in the cache.
    fronts_under = np.zeros(size, dtype=np.intp)
    for child in range(eliminated):
        fronts_under[child] += not merged[child]
        fronts_under[min(parent[child], eliminated)] += fronts_under[child]
    root = fronts_under[eliminated]
    front, next_free = np.full(size, root), np.full(size, root)
    front_parent = np.full(root + 1, -1)
    for child in range(eliminated - 1, -1, -1):
        above = min(parent[child], eliminated)
        end = next_free[above]
        next_free[above] -= fronts_under[child]
        if merged[child]:
            front[child], next_free[child] = front[above], end
        else:
            front[child] = next_free[child] = end - 1
            front_parent[end - 1] = front[above]
    return front, front_parent
