import emcee
import numpy as np
from support import small_square

from eit_fenicsx import Experiment
from eit_fenicsx.sampling.diagnostics import error_of_mean


def test_emcee_on_the_log_density_agrees_with_invert():
    problem = small_square(prior={"modes": 3}, truth={"parameters": [0.4, -0.9, 0.99]})
    experiment = Experiment(problem.changed(noise={"of_range": 3e-3}))
    data = experiment.simulate(noise=True)[0]
    ours, density = experiment.invert(data).draws, experiment.log_density(data)
    sampler = emcee.EnsembleSampler(32, 3, density, moves=emcee.moves.DEMove(), vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(experiment.draw_parameters(32), 700)
    theirs = sampler.get_chain(discard=300).swapaxes(0, 1)
    mean, sd = ours.mean(axis=(0, 1)), ours.std(axis=(0, 1))
    for power in 1, 2:
        for j in range(3):
            a, b = (((y[..., j] - mean[j]) / sd[j]) ** power for y in (ours, theirs))
            assert error_of_mean(b) < 0.1
            assert abs(a.mean() - b.mean()) < 4 * np.hypot(error_of_mean(a), error_of_mean(b))


def test_outside_draws_become_the_conductivity_of_a_calibrated_body():
    problem = small_square(prior={"modes": 3}, truth={"parameters": [0.4, -0.9, 0.5]})
    data = Experiment(problem).simulate(noise=True)[0]
    wrong_guess = {"prior": {"background": 2.0}, "calibration": {"enabled": True}}
    experiment = Experiment(problem.changed(**wrong_guess))
    result, density = experiment.invert(data), experiment.log_density(data)
    y = np.concatenate(result.draws)
    np.testing.assert_allclose(density.conductivity(y).mean(axis=0), result.mean, rtol=0.01)
    assert experiment.conductivity(y).mean() > 1.5 * result.mean.mean()
