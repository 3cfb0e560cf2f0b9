"""Gmsh's .msh files, versions 2 and 4, as text or binary."""

import contextlib
import io
import mmap
import shutil
import tempfile
from pathlib import Path

import numpy as np

from eit_fenicsx.forward.geometry.checks import check_cell_count
from eit_fenicsx.forward.geometry.elements import Block, tagged_mesh
from eit_fenicsx.forward.geometry.gmsh_session import Nodes, gmsh_model
from eit_fenicsx.forward.geometry.tagged import TaggedMesh


def read_msh(path: Path) -> TaggedMesh:
    # meshio drops all but one group of an entity in version 4 and fails on untagged entities.
    # Gmsh merges the groups of elements that share an entity in version 2, as converters write it.
    return _read_with_meshio(path) if _check_header(path) < 4 else _read_with_gmsh(path)


def _check_header(path: Path) -> float:
    """Return the format's version, having checked the counts that the file announces."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        # Gmsh would run any other file as a script.
        if text.readline().strip() != b"$MeshFormat":
            raise ValueError("it does not start with $MeshFormat")
        version, binary, _ = map(float, text.readline().split())
        for section in ("Nodes", "Elements"):
            start = text.find(f"\n${section}".encode())
            if start < 0 or text.rfind(f"$End{section}".encode()) < start:
                raise ValueError(f"its ${section} section is missing or cut short")
            text.seek(start + 1)
            text.readline()
            if version >= 4 and binary:
                count = int(np.frombuffer(text.read(16), "<u8")[1])
            else:
                count = int(text.readline().split()[version >= 4])
            if section == "Elements":  # up to a third of them may be facets
                check_cell_count(count * 2 // 3, "use a coarser mesh")
            if count > len(text):
                raise ValueError(f"it announces {count} {section.lower()}, more than it can hold")
    return version


def _read_with_meshio(path: Path) -> TaggedMesh:
    import meshio

    with contextlib.redirect_stderr(io.StringIO()):  # warnings about data that is not used here
        mesh = meshio.gmsh.read(path)
    tags = mesh.cell_data.get("gmsh:physical", [None] * len(mesh.cells))
    blocks = [
        Block(cells.type, cells.data, own) for cells, own in zip(mesh.cells, tags, strict=True)
    ]
    return tagged_mesh(mesh.points, blocks)


def _read_with_gmsh(path: Path) -> TaggedMesh:
    failure = f"{path} is damaged; export it again"
    with gmsh_model(failure) as gmsh, tempfile.TemporaryDirectory() as folder:
        # Under another name, since Gmsh runs a script NAME.opt that it finds beside the file.
        alone = Path(folder, "mesh.msh")
        try:
            alone.symlink_to(path.resolve())
        except OSError:
            shutil.copyfile(path, alone)
        gmsh.merge(str(alone))
        nodes, blocks = Nodes(gmsh), []
        for entity in gmsh.model.getEntities():
            kinds, elements, node_tags = gmsh.model.mesh.getElements(*entity)
            for kind, numbers, tags in zip(kinds, elements, node_tags, strict=True):
                name = gmsh.model.mesh.getElementProperties(kind)[0].split()[0]
                rows = nodes.index(tags).reshape(len(numbers), -1)
                groups = gmsh.model.getPhysicalGroupsForEntity(*entity)
                blocks += [Block(name, rows, np.full(len(rows), abs(g))) for g in groups] or [
                    Block(name, rows)
                ]
    return tagged_mesh(nodes.points, blocks)
