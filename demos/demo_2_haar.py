"""Haar prior with J = 15: the paper's recipe, plain MCMC and the default, side by side.

All three get the same data. The default is checked against the FE model, so the other two are
measured by their distance from it.
"""

import numpy as np
from common import (
    HAAR_TRUTH,
    contrast,
    distance,
    finish,
    options,
    paper_sampler,
    paper_surrogate,
    pictures,
    score,
    timed,
)

from eit_fenicsx import Experiment, Problem

args = options(
    __doc__,
    {
        "--bilinear": {"action": "store_true", "help": "smooth the pictures, as the paper does"},
        "--data": {"help": "a file of voltages for the same truth, in place of simulated ones"},
    },
)
nodes, steps, plain_steps = (300, 5000, 500) if args.quick else (5000, 10**6, 10**5)

problem = Problem.preset("square-haar")
experiment = Experiment(problem)
truth = experiment.conductivity(HAAR_TRUTH)[0]
data = args.data or experiment.simulate(HAAR_TRUTH, noise=True)[0]
checked = experiment.invert(data)  # this also loads the compiled kernels, ahead of the timings

# `fast` leaves the surrogate's posterior uncorrected, as the paper does.
recipe = paper_sampler(paper_surrogate(problem, nodes), steps)
plain = paper_sampler(problem.changed(surrogate={"enabled": False}), plain_steps)
runs = {
    "Paper's recipe": timed(Experiment(recipe).invert, data=data, fast=True),
    "Plain MCMC": timed(Experiment(plain).invert, data=data),
    "Default": timed(Experiment(problem).invert, data=data),
}
numbers = {
    name: score(result, truth)
    | {
        "contrast": contrast(result.mean, truth),
        "distance_in_sd": distance(result, checked),
        "fe_solves": result.summary["fe_solves"],
        "cpu_seconds": seconds,
        "mean_y": result.draws.mean(axis=(0, 1)),
        "sd_y": result.draws.std(axis=(0, 1)),
    }
    for name, (result, seconds) in runs.items()
}

# Long chains are stored thinned. A short one, from where the recipe's ended, shows every move.
end = runs["Paper's recipe"][0].draws[0, -1]
onward = recipe.changed(sampler={"start": end, "warmup": 0, "draws": min(steps, 10_000)})
chain = Experiment(onward).invert(data, fast=True).draws[0]
numbers["Paper's recipe"]["acceptance"] = np.diff(chain, axis=0).any(axis=1).mean()

means = {"Truth": truth} | {name: result.mean for name, (result, _) in runs.items()}
finish(args.out, numbers, pictures(experiment.centroids, 4, means, bilinear=args.bilinear))
