"""What a mesh must satisfy before anything is solved on it."""

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.geometry.domain import Domain
from eit_fenicsx.geometry.topology import number_alike, subsimplices
from eit_fenicsx.runtime.arrays import Floats, Ints
from eit_fenicsx.runtime.limits import MAX_CELLS


def check_cell_count(cells: float, remedy: str) -> None:
    if not cells <= MAX_CELLS:
        raise InputError(
            f"a mesh of about {min(cells, 10**18):,.0f} cells is over the limit of "
            f"{MAX_CELLS:,}; {remedy}"
        )


def not_simplices(kind: str) -> InputError:
    return InputError(
        f"the mesh has {kind} cells; mesh it with triangles (2D) or tetrahedra (3D) only"
    )


def check_domain(domain: Domain) -> None:
    """Refuse flat or doubled cells, separate pieces, and electrodes off the wall or overlapping."""
    _check_volumes(domain)
    sides = subsimplices(domain.cells, domain.dimension)
    of_cells, of_electrodes = np.split(
        number_alike(np.vstack([sides, domain.facets])), [len(sides)]
    )
    cells_at = np.bincount(of_cells, minlength=of_electrodes.max(initial=0) + 1)
    if cells_at.max() > 2:
        raise InputError(
            f"cells of the mesh overlap near {_place(domain.points[sides[cells_at[of_cells] > 2]])}"
            "; mesh each region once (in Gmsh, join them with BooleanFragments)"
        )
    _check_connected(domain, of_cells)
    for cells, fault in ((0, "that belong to no cell"), (2, "inside the body")):
        wrong = cells_at[of_electrodes] == cells
        if wrong.any():
            raise InputError(
                f"electrode {domain.facet_electrode[wrong][0] + 1} has facets {fault}, near "
                f"{_place(domain.points[domain.facets[wrong]])}; tag only facets of the body's "
                "boundary as electrodes (a problem file can pick them with [electrodes] `tags`)"
            )
    shared = np.flatnonzero(np.bincount(of_electrodes) > 1)
    if len(shared):
        first, second = np.sort(domain.facet_electrode[of_electrodes == shared[0]])[:2] + 1
        raise InputError(
            f"electrodes {first} and {second} overlap: a facet carries both their tags; give each "
            "facet to one electrode"
        )


def _place(simplices: Floats) -> str:
    return "(" + ", ".join(f"{x:.4g}" for x in simplices[0].mean(axis=0)) + ")"


def _check_volumes(domain: Domain) -> None:
    corners = domain.points[domain.cells]
    extent = np.abs(corners - corners[:, :1]).max(axis=(1, 2))
    flat = domain.volumes <= 1e-12 * extent**domain.dimension
    if flat.any():
        raise InputError(
            f"the mesh has degenerate cells of no volume ({flat.sum()}, the first near "
            f"{_place(corners[flat])}); mesh the body again"
        )


def _check_connected(domain: Domain, facet_numbers: Ints) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Current passes through facets only, so cells that share just a node are not joined.
    count = len(domain.cells)
    cell = np.repeat(np.arange(count), domain.dimension + 1)
    size = count + facet_numbers.max() + 1
    graph = coo_array((np.ones(len(cell), bool), (cell, count + facet_numbers)), (size, size))
    piece = np.unique(connected_components(graph, directed=False)[1][:count], return_inverse=True)[
        1
    ]
    if piece.max() > 0:
        smallest = domain.cells[piece == np.bincount(piece).argmin()]
        raise InputError(
            f"the mesh is disconnected: it has {piece.max() + 1} pieces, the smallest near "
            f"{_place(domain.points[smallest])}; remove stray pieces, or make touching regions "
            "share their nodes (in Gmsh, BooleanFragments or Coherence)"
        )
