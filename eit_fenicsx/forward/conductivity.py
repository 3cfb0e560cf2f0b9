"""A user's conductivity, in any of its forms, as checked numbers on the cells."""

from typing import Any

from eit_fenicsx.runtime import petsc  # noqa: F401  # isort: skip
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from eit_fenicsx.errors import InputError, RunError
from eit_fenicsx.forward.forms import compile_expression
from eit_fenicsx.geometry.user_mesh import cell_positions, on_all_cells
from eit_fenicsx.runtime.arrays import Floats

_FORMS = (
    "a number, an array over `model.centroids` or rows of them, a function of points (n, d), a "
    "dolfinx.fem.Function or a UFL expression"
)


def is_field(sigma: Any) -> bool:
    """Whether it lives on a mesh: a Function, a Constant or any other UFL expression."""
    return isinstance(sigma, ufl.core.expr.Expr)


def field_on_cells(field: Any, mesh: dolfinx.mesh.Mesh, centroids: Floats) -> Floats:
    """A Function or UFL expression at the centroids. Collective."""
    if field.ufl_shape or field.ufl_free_indices or ufl.algorithms.extract_arguments(field):
        raise InputError(
            f"σ must be one number at each point, but this expression has the shape "
            f"{field.ufl_shape} or holds a test or trial function. Give an isotropic conductivity."
        )
    domains = ufl.domain.extract_domains(field)
    if not domains:
        return np.full(len(centroids), np.real_if_close(complex(field)))
    if any(domain != mesh.ufl_domain() for domain in domains):
        raise InputError(
            "σ lives on another mesh. Define it on `model.mesh`, or give a function of points."
        )
    d, dtype = mesh.topology.dim, mesh.geometry.x.dtype
    cells = np.arange(mesh.topology.index_map(d).size_local, dtype=np.int32)
    # This needs no compiler, but DOLFINx crashes in it on a quadrature element.
    if isinstance(field, fem.Function) and not field.ufl_element().is_quadrature:
        points = np.zeros((len(cells), 3), dtype)
        points[:, :d], points[:, d:] = centroids[cell_positions(mesh)[cells]], _z_of(mesh)
        return on_all_cells(mesh, field.eval(points, cells).ravel())
    if dtype != np.float64:
        raise InputError(
            f"A UFL expression needs a mesh of float64, and this one is of {dtype}. Interpolate "
            "it into a Function first."
        )
    try:
        expression = compile_expression(field, np.full((1, d), 1 / (d + 1)))
    except RunError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"σ has no value at the cells' centroids ({error}). Give an expression that lives "
            "inside the cells, or project it onto the space DG 0."
        ) from error
    return on_all_cells(mesh, expression.eval(mesh, cells).ravel())


def _z_of(mesh: dolfinx.mesh.Mesh) -> float:
    """A 2D mesh may lie in any plane of constant z."""
    return float(mesh.geometry.x[0, 2]) if len(mesh.geometry.x) else 0.0


def array_on_cells(sigma: Any, centroids: Floats) -> Floats:
    """A number, an array or a function of points, as (cells,) or (rows, cells)."""
    if _is_a_functions_array(sigma):
        raise InputError(
            "σ is the array of a dolfinx.fem.Function, whose cells have another order than "
            "`model.centroids`. Pass the Function itself, not its array."
        )
    is_function = callable(sigma) and not isinstance(sigma, ufl.Form)
    try:
        given = sigma(centroids.copy()) if is_function else sigma
    except Exception as error:
        raise InputError(
            f"The function for σ raised {error!r}. It gets all points at once, in rows, "
            f"{centroids.shape}, so x is points[:, 0]; choose between values with np.where."
        ) from error
    values = real_array(given, "σ", _FORMS)
    if not values.ndim:
        values = np.full(len(centroids), values)
    if values.ndim > 2 or values.shape[-1] != len(centroids):
        remedy = (
            f"The function gets the points in rows, {centroids.shape}, so x is points[:, 0]; "
            "return one value for each."
            if callable(sigma)
            else "Give one value for each of `model.centroids`, or rows of them; pass a "
            "dolfinx.fem.Function itself, not its array."
        )
        raise InputError(
            f"σ has the shape {values.shape}, but the mesh has {len(centroids)} cells. {remedy}"
        )
    return values


def _is_a_functions_array(sigma: Any) -> bool:
    """DOLFINx lends its memory to NumPy through nanobind."""
    while isinstance(sigma, np.ndarray):
        sigma = sigma.base
    return isinstance(sigma, memoryview) and type(sigma.obj).__module__ == "nanobind"


def check_positive(values: Floats, centroids: Floats) -> None:
    if len(wrong := np.argwhere(~((values > 0) & (values < np.inf)))):
        *row, cell = wrong[0]
        place = ", ".join(f"{x:.4g}" for x in centroids[cell])
        raise InputError(
            f"σ is {values[tuple(wrong[0])]:g} in cell {cell}{f' of row {row[0]}' if row else ''}, "
            f"at ({place}), and {len(wrong)} of its values are not positive and finite. Give a "
            "positive conductivity everywhere; for an insulator, a millionth of the background."
        )


def real_array(given: Any, name: str, forms: str) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:  # rows of unequal length
        values = np.asarray(None)
    if values.dtype.kind == "c":
        raise InputError(f"{name} is complex, but the model is real. Give the real part.")
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} cannot be read as numbers: {given!r:.60}. Give {forms}.")
    return values.astype(float, copy=False)
