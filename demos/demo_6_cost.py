"""The cost of the paper's recipe against the number of nodes N, for both priors and several J.

Times are CPU seconds over all ranks. Only one rank runs the one chain, and the others wait busily,
so take the times from a single rank.
"""

import numpy as np
from common import WORLD, exponent, finish, mark, options, paper_sampler, paper_surrogate, timed
from matplotlib.figure import Figure

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
if args.quick:
    divisions, sizes, steps, cases = 16, [100, 400], 5000, [("haar", 15), ("cosine", 9)]
else:
    divisions, sizes, steps = 64, [500, 1000, 2000, 5000], 20_000
    cases = [("haar", 15), ("haar", 63), ("cosine", 16), ("cosine", 64)]
file = args.out / "surrogate.h5"


def measure(problem: Problem, nodes: int) -> tuple[float, float, float]:
    """Solves, seconds to build, and seconds for 10⁴ steps."""
    recipe = paper_sampler(paper_surrogate(problem, nodes), steps)
    experiment = Experiment(recipe)
    data = experiment.simulate(experiment.draw_parameters(), noise=True)[0]
    built, building = timed(experiment.build, file=file, force=True)

    def seconds(warmup: int) -> float:
        chain = recipe.changed(sampler={"warmup": warmup, "draws": 10})
        return timed(Experiment(chain, surrogate=file).invert, data=data, fast=True)[1]

    # An inversion also finds the mode and checks its draws. The difference leaves the steps alone.
    return built["solves"], building, (seconds(steps) - seconds(0)) * 10**4 / steps


figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
numbers = {}
for (kind, modes), marker in zip(cases, "os^v", strict=False):
    problem = Problem.preset(f"square-{kind}").changed(
        mesh={"divisions": divisions}, prior={"modes": modes}
    )
    if not numbers:
        measure(problem, 20)  # loads the compiled kernels
    solves, building, sampling = np.transpose([measure(problem, nodes) for nodes in sizes])
    name = f"{kind.title()}, J = {modes}"
    numbers[name] = {
        "nodes": sizes,
        "solves": solves,
        "build_seconds": building,
        "sampling_seconds": sampling,
        "solves_exponent": exponent(sizes, solves),
        "build_exponent": exponent(sizes, building),
        "sampling_growth": sampling[-1] / sampling[0],
    }
    left.loglog(sizes, building, marker=marker, label=name)
    right.plot(sizes, sampling, marker=marker)

left.set(xlabel="Nodes N", ylabel="Build (CPU s)")
mark(left, sizes)
right.set(xlabel="Nodes N", ylabel="10⁴ steps (CPU s)", xlim=0, ylim=0)
figure.legend(loc="outside upper center", ncols=len(cases))
if WORLD.rank == 0:
    file.unlink()
finish(args.out, numbers, figure)
