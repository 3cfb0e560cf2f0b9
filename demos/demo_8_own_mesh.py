"""Your own DOLFINx mesh in 3D, with one surrogate that is built once and reused for new data.

A cube of saline, 0.2 m a side, has two rings of eight square electrodes on its walls.
"""

from itertools import product

import numpy as np
from common import WORLD, Floats, finish, options, score
from dolfinx import io, mesh
from matplotlib.figure import Figure

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
cells, modes, frames = (8, 8, 2) if args.quick else (16, 30, 3)
SIDE = 0.2

# Any tetrahedral mesh will do, spread over the ranks or not. Facet tags mark its electrodes.
cube = mesh.create_box(WORLD, [np.zeros(3), np.full(3, SIDE)], [cells] * 3)
ring = np.array([(1, 0), (3, 0), (4, 1), (4, 3), (3, 4), (1, 4), (0, 3), (0, 1)]) * SIDE / 4


def facets_around(centre: Floats) -> np.ndarray:
    return mesh.locate_entities_boundary(
        cube, 2, lambda x: np.abs(x.T - centre).max(axis=1) < SIDE / 8 + 1e-9
    )


patches = [facets_around(np.append(xy, z)) for z, xy in product([SIDE / 4, 3 * SIDE / 4], ring)]
facets = np.concatenate(patches)
electrode = np.repeat(np.arange(1, 17, dtype=np.int32), [len(patch) for patch in patches])
tags = mesh.meshtags(cube, 2, np.sort(facets), electrode[np.argsort(facets)])

problem = Problem(
    electrodes={"admittance": 100.0},
    patterns={"drive": "skip-2", "amplitude": 1e-3},
    prior={
        "kind": "matern",
        "modes": modes,
        "background": 0.1,
        "sd": 0.3,
        "length": 0.1,
        "distribution": "uniform",
    },
    noise={"of_range": 1e-3, "max_discrepancy": 0.0},
    surrogate={"tolerance": 0.1},  # tight, so that frames need no correction
    calibration={"enabled": False},  # the background and the contacts are known
)
file = args.out / "surrogate.h5"
built = Experiment(problem, mesh=cube, facet_tags=tags).build(file)
numbers = {"surrogate": {"solves": built["solves"], "error": built["error"]}}

# Later, or in another program: the saved surrogate serves every frame.
experiment = Experiment(problem, mesh=cube, facet_tags=tags, surrogate=file)
figure = Figure(figsize=(3 * frames, 3.2), layout="constrained")
for frame, axes in enumerate(figure.subplots(1, frames, sharey=True), 1):
    y = experiment.draw_parameters(seed=frame)
    truth = experiment.conductivity(y)[0]
    result = experiment.invert(experiment.simulate(y, noise=True, seed=frame)[0])
    numbers[f"frame {frame}"] = score(result, truth) | {
        "truth_sd": truth.std(),
        "fe_solves": result.summary["fe_solves"],
    }
    some = slice(None, None, len(truth) // 60)
    axes.errorbar(truth[some], result.mean[some], 2 * result.sd[some], fmt=".")
    axes.axline((0.1, 0.1), slope=1, color="black", linewidth=0.5)
    axes.set(xlabel="True σ (S/m)", title=f"Frame {frame}: {result.verdict}")
figure.axes[0].set_ylabel("Mean ± 2 sd (S/m)")

# The last frame as a report, and as a function on the mesh that was passed in.
result.save(args.out / "result")
with io.XDMFFile(WORLD, args.out / "mean.xdmf", "w") as xdmf:
    xdmf.write_mesh(cube)
    xdmf.write_function(result.to_function("mean"))
finish(args.out, numbers, figure)
