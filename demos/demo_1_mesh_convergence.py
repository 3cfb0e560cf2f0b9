"""Mesh convergence of the electrode voltages, with hat and with constant contacts.

A constant contact makes the potential singular at the electrodes' edges. A hat, which falls to
zero there, does not, and linear elements then converge as h².
"""

import numpy as np
from common import exponent, finish, mark, options
from matplotlib.figure import Figure

from eit_fenicsx import Experiment, Problem

args = options(__doc__)
divisions = np.array([16, 32, 64, 128] if args.quick else [16, 32, 64, 128, 256, 512])
square = Problem.preset("square-haar").changed(prior={"modes": 1}, truth=None)

figure = Figure(figsize=(5.5, 4), layout="constrained")
axes = figure.subplots()
numbers = {}
for contact, admittance, marker in [("hat", 10, "o"), ("hat", 1000, "s"), ("constant", 1000, "^")]:
    problem = square.changed(electrodes={"contact": contact, "admittance": admittance})
    # With no truth and no parameters, the uniform background is simulated.
    voltages = [Experiment(problem.changed(mesh={"divisions": n})).simulate() for n in divisions]

    # No exact solution is known, so each mesh is held against the next. The order is that of the
    # three finest.
    h = 1 / divisions[:-1]
    change = [np.linalg.norm(d) / np.linalg.norm(voltages[-1]) for d in np.diff(voltages, axis=0)]
    order = exponent(h[-2:], change[-2:])
    name = f"{contact} {admittance}"
    numbers[name] = {"h": h, "change": change, "order": order}
    axes.loglog(h, change, marker=marker, label=f"{name}: order {order:.2f}")

axes.set(xlabel="h (m)", ylabel="Relative change of the voltages from h to h/2")
mark(axes, h)
axes.legend()
finish(args.out, numbers, figure)
