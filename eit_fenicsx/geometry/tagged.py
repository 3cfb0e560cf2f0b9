"""From a user's mesh with tagged facets to a checked Domain."""

from dataclasses import dataclass

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.geometry.checks import check_cell_count, check_domain
from eit_fenicsx.geometry.domain import Domain
from eit_fenicsx.geometry.patches import place_electrodes
from eit_fenicsx.geometry.topology import first_of_each
from eit_fenicsx.problem.geometry import Electrodes
from eit_fenicsx.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class TaggedMesh:
    """Simplices by their corners, as read. Nodes may be unused, and facets may repeat."""

    points: Floats  # (nodes, 2 or 3)
    cells: Ints  # (cells, d + 1)
    facets: Ints  # (tagged facets, d)
    tags: Ints  # (tagged facets,)


def domain_from_tagged(
    mesh: TaggedMesh, electrodes: Electrodes, depth: float | None, may_split: bool = False
) -> Domain:
    """Keep the cells in their order, the nodes that they use, and the electrodes' facets.

    Only with `may_split` are cells split, to fit electrodes that `centres` places.
    """
    check_cell_count(len(mesh.cells), "use a coarser mesh")
    dimension = mesh.cells.shape[1] - 1
    if dimension == 3 and depth is not None:
        raise InputError("[geometry] `depth` is a 2D setting, but the mesh is 3D; remove it")
    _check_nodes(mesh.cells, mesh.points, dimension)
    facets, owner = mesh.facets[:0], mesh.tags[:0]
    if electrodes.centres is None:
        facets, owner = _electrode_facets(mesh, electrodes)
        _check_nodes(facets, mesh.points, dimension)
    # Stray facets keep their nodes, so that check_domain can say where they are.
    used = np.union1d(mesh.cells, facets)
    points = np.ascontiguousarray(mesh.points[used, :dimension], dtype=np.float64)
    cells, facets = np.searchsorted(used, mesh.cells), np.searchsorted(used, facets)
    domain = Domain(points, cells, facets, owner, depth)
    check_domain(domain)
    if electrodes.centres is not None:
        return place_electrodes(points, cells, electrodes, depth, may_split)
    if electrodes.count is None and _touch(domain.facets, owner):
        raise InputError(
            f"some of the mesh's {domain.electrode_count} tagged parts touch, so not all of them "
            "look like electrodes; list the electrodes' tags in [electrodes] `tags`, or give "
            "their `count` if they are tagged 1, 2, …"
        )
    return domain


def domain_from_numbered(mesh: TaggedMesh, count: int | None) -> Domain:
    """With tags 1…K for the electrodes, where K is `count` or else the last tag before a gap.

    A higher tag is ignored if it looks like the wall, which touches electrodes.
    """
    present = [tag for tag in np.unique(mesh.tags).tolist() if tag > 0]
    run = sum(tag == number for number, tag in enumerate(present, 1))
    last = run if count is None else count
    on_electrodes = (mesh.tags > 0) & (mesh.tags <= last)
    wall = mesh.tags[np.isin(mesh.facets, mesh.facets[on_electrodes]).any(axis=1)]
    strays = np.setdiff1d(present[last:], wall)
    found = f"the mesh's facet tags are {_listed(present)}" if present else "no facet is tagged"
    if count is not None and (count > run or count + 1 in strays):
        raise InputError(
            f"`admittance` has {count} entries, but {found}. Tag the electrodes 1 to K with none "
            "missing, and give one admittance for each, or one for all."
        )
    if count is None and (run < 2 or len(strays)):
        raise InputError(
            f"Tag {run + 1} is missing: {found}. Tag the facets of the electrodes 1 to K, with no "
            "gap. If the higher tags are no electrodes, give K admittances."
        )
    is_sure = count == len(present)
    if not is_sure and _touch(mesh.facets[on_electrodes], mesh.tags[on_electrodes] - 1):
        raise InputError(
            f"Some of the parts tagged 1 to {last} touch, so one may be the wall. Tag the "
            "electrodes 1 to K and leave the wall untagged; if it has a higher tag, give one "
            "admittance for each electrode."
        )
    Electrodes().check_count(last)
    return domain_from_tagged(mesh, Electrodes(count=last), None)


def _listed(tags: list[int]) -> str:
    shown = tags if len(tags) <= 20 else [*tags[:10], "…", *tags[-5:]]
    return ", ".join(map(str, shown))


def _electrode_facets(mesh: TaggedMesh, electrodes: Electrodes) -> tuple[Ints, Ints]:
    present = np.unique(mesh.tags).tolist()
    positive = [tag for tag in present if tag > 0]  # 0 and -1 are the usual marks for "no tag"
    if not positive:
        raise InputError(
            "the mesh has no tagged facets, so no electrodes; give each electrode's facets a tag "
            "of their own (in Gmsh a Physical Curve in 2D or Physical Surface in 3D; for XDMF "
            "tags kept in a second file, set [geometry] `facet_file`), or place them with "
            "[electrodes] `centres`"
        )
    tags = electrodes.tags or (range(1, electrodes.count + 1) if electrodes.count else positive)
    electrodes.check_count(len(tags))
    facets = []
    for number, tag in enumerate(tags, 1):
        own = mesh.facets[mesh.tags == tag]
        if not len(own):
            raise InputError(
                f"electrode {number} is empty: no facet has tag {tag}, and the mesh's facet tags "
                f"are {_listed(present)}; list each electrode's tag in [electrodes] `tags`"
            )
        facets.append(own[first_of_each(own)])
    return np.vstack(facets), np.repeat(np.arange(len(facets)), [len(own) for own in facets])


def _check_nodes(simplices: Ints, points: Floats, dimension: int) -> None:
    if simplices.min() < 0 or simplices.max() >= len(points):
        raise InputError("the mesh refers to nodes that it does not hold; export it again")
    points = points[np.unique(simplices)]
    if points.shape[1] < dimension or not (np.abs(points) < 1e30).all():
        raise InputError("the mesh has missing or non-finite coordinates; export it again")
    extent = np.ptp(points, axis=0)
    if extent[dimension:].max(initial=0) > 1e-9 * extent.max():
        raise InputError(
            "the mesh has only triangles, and they do not lie in a plane of constant z; draw a 2D "
            "body in the x-y plane, or save a 3D body's tetrahedra too (in Gmsh, mesh in 3D and "
            "add a Physical Volume)"
        )


def _touch(facets: Ints, owner: Ints) -> bool:
    """When every tag is taken for an electrode, tags that share a node betray a tagged wall."""
    count = int(owner.max()) + 1
    return bool((np.diff(np.unique(facets * count + owner[:, None]) // count) == 0).any())
