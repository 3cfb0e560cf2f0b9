"""Cosine prior with J = 64: a smooth field, by the paper's recipe and by the default.

The prior is log-affine, and the truth is a draw from it.
"""

import numpy as np
from common import distance, finish, options, paper_sampler, paper_surrogate, pictures, score

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
divisions, modes, nodes, steps = (16, 16, 200, 5000) if args.quick else (64, 64, 5000, 10**6)

problem = Problem.preset("square-cosine").changed(
    mesh={"divisions": divisions}, prior={"modes": modes}
)
experiment = Experiment(problem)
y = experiment.draw_parameters()
truth = experiment.conductivity(y)[0]
data = experiment.simulate(y, noise=True)[0]

recipe = paper_sampler(paper_surrogate(problem, nodes), steps)
results = {
    "Paper's recipe": Experiment(recipe).invert(data, fast=True),
    "Default": experiment.invert(data),
}
numbers = {
    name: score(result, truth)
    | {
        "correlation": np.corrcoef(result.mean, truth)[0, 1],
        "distance_in_sd": distance(result, results["Default"]),
        "fe_solves": result.summary["fe_solves"],
    }
    for name, result in results.items()
}

means = {"Truth": truth} | {name: result.mean for name, result in results.items()}
errors = {f"Error, {name.lower()}": abs(result.mean - truth) for name, result in results.items()}
figure = pictures(experiment.centroids, divisions, means, errors)
finish(args.out, {"truth_sd": truth.std()} | numbers, figure)
