"""Meshes, electrodes and the complete electrode model. The only importer of DOLFINx and PETSc."""
