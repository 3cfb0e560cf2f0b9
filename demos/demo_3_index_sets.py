"""The paper's adaptive index set against the isotropic Iso(15, 5), with the table of degrees.

Each surrogate is sampled twice: by the paper's random walk, and by Hamiltonian Monte Carlo. The
second converges, so what is wrong with its answer is due to the surrogate alone.
"""

from math import comb

from common import (
    HAAR_TRUTH,
    WORLD,
    contrast,
    distance,
    finish,
    options,
    paper_sampler,
    paper_surrogate,
    pictures,
    score,
)

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
divisions, nodes, degree, steps = (16, 300, 3, 5000) if args.quick else (64, 5000, 5, 10**6)

problem = Problem.preset("square-haar").changed(mesh={"divisions": divisions}, sampler={"ess": 500})
experiment = Experiment(problem)
truth = experiment.conductivity(HAAR_TRUTH)[0]
data = experiment.simulate(HAAR_TRUTH, noise=True)[0]
checked = experiment.invert(data)

isotropic = paper_surrogate(problem, comb(15 + degree, degree))
sets = {
    "Adaptive": paper_surrogate(problem, nodes),
    f"Iso(15, {degree})": isotropic.changed(surrogate={"rule": "isotropic"}),
}
numbers, rows = {}, []
for name, chosen in sets.items():
    file = args.out / f"surrogate-{len(rows) + 1}.h5"
    built = Experiment(chosen).build(file)
    degrees = built["degrees"]
    numbers[name] = {
        "nodes": len(degrees),
        "solves": built["solves"],
        "largest_degree": degrees.max(axis=0),
        "mean_degree": degrees.mean(axis=0),
    }
    rows.append({"Truth": truth})
    for sampler, sampled in {"random walk": paper_sampler(chosen, steps), "HMC": chosen}.items():
        result = Experiment(sampled, surrogate=file).invert(data, fast=True)
        rows[-1][f"{name}, {sampler}"] = result.mean
        numbers[name][sampler] = score(result, truth) | {
            "contrast": contrast(result.mean, truth),
            "distance_in_sd": distance(result, checked),
        }

if WORLD.rank == 0:
    print(f"{'Degree in y':<22}" + "".join(f"{j:5}" for j in range(1, 16)))
    for name, found in numbers.items():
        print(f"{name + ', largest':<22}" + "".join(f"{d:5}" for d in found["largest_degree"]))
        print(f"{name + ', mean':<22}" + "".join(f"{d:5.2f}" for d in found["mean_degree"]))
finish(args.out, numbers, pictures(experiment.centroids, 4, *rows))
