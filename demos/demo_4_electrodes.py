"""Haar prior with J = 63, seen through 16 and through 64 electrodes.

The default method gives both posteriors, so that they differ by what the electrodes can see and
not by the errors of a surrogate or a chain.
"""

from common import HAAR_TRUTH, contrast, finish, options, pictures, score

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
divisions, counts, solves = (16, (8, 16), 500) if args.quick else (64, (16, 64), 5000)

y = HAAR_TRUTH + [0] * 48  # the third level is absent from the truth, but has to be ruled out
problem = Problem.preset("square-haar").changed(
    mesh={"divisions": divisions},
    prior={"modes": len(y)},
    surrogate={"max_solves": solves},
    sampler={"ess": 500},
    truth={"parameters": y},
)

numbers, means, sds = {}, {}, {}
for count in counts:
    experiment = Experiment(problem.changed(electrodes={"count": count}))
    truth = experiment.conductivity(y)[0]
    result = experiment.invert()
    name = f"{count} electrodes"
    numbers[name] = score(result, truth) | {"contrast": contrast(result.mean, truth)}
    means[f"Mean, {name}"], sds[f"Sd, {name}"] = result.mean, result.sd

finish(args.out, numbers, pictures(experiment.centroids, 8, {"Truth": truth} | means, sds))
