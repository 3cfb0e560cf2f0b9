"""One clear message where the libraries that pip cannot always supply are missing."""

from importlib import import_module

from eit_fenicsx.errors import InputError


def require_dolfinx() -> None:
    """Also starts MPI and PETSc."""
    try:
        import_module("eit_fenicsx.forward.runtime")
        import_module("dolfinx")
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"DOLFINx and MPI are needed, but could not be loaded ({cause}). On Linux x86-64, "
            "install this package with its extra, as in pip install '.[binary]'; elsewhere, "
            "conda install -c conda-forge fenics-dolfinx. `eit doctor` tells more."
        ) from None
