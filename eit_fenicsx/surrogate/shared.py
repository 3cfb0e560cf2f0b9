"""The one surrogate that all frames of a problem share: loaded, or built when first needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.problem.inference import Surrogate as SurrogateTable
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.limits import MAX_SOLVES
from eit_fenicsx.runtime.progress import Say
from eit_fenicsx.surrogate.build import extend_surrogate, quantity_of
from eit_fenicsx.surrogate.polynomial import Surrogate
from eit_fenicsx.surrogate.stored import StoredSurrogate


@dataclass(eq=False)
class SharedSurrogate:
    """Collective throughout. One that is `ready` is used as it is; one built is saved to `path`."""

    context: Context
    table: SurrogateTable
    nominal: FEModel  # with the background and the contacts that the problem states
    start: Callable[[FEModel], StoredSurrogate]
    yardstick: Callable[[StoredSurrogate], float]  # its error in noise sd
    held: StoredSurrogate | None = None
    ready: bool = False
    path: Path | None = None
    _for_sampling: Surrogate | None = None

    @property
    def stored(self) -> StoredSurrogate:
        if self.held is None:
            raise RuntimeError("no surrogate has been built or loaded")
        return self.held

    def build(self, model: FEModel, max_solves: int | None = None) -> None:
        """Start one for this model, or extend the present one."""
        if max_solves is not None and not 1 <= max_solves <= MAX_SOLVES:
            raise InputError(
                f"A budget of {max_solves} solves is out of range. Give 1 to {MAX_SOLVES:,}."
            )
        self.held = stored = self.held or self.start(model)
        extend_surrogate(
            self.context, self.table, self.nominal, stored, self.error, max_solves, self.path
        )
        self.ready, self._for_sampling = True, None

    def error(self) -> float:
        return self.context.team.on_root(lambda: self.yardstick(self.stored))

    def describe(self) -> str:
        solves, error = self.stored.growth.solves, self.error()
        return f"{solves:,} solves, with an error of {error:.3g} noise sd on fresh points"

    def for_simulation(self) -> Surrogate:
        """With the background and contacts that the problem states."""
        if not self.ready:
            self.build(self.nominal)
        return self._carried_to(self.stored.model(), self.nominal)

    def is_wanted(self) -> bool:
        enabled = self.table.enabled
        return self.ready or (self.nominal.prior.bounded if enabled is None else enabled)

    def for_model(self, model: FEModel, say: Say) -> Surrogate:
        """What the sampler runs on."""
        if self.ready:
            say(f"Used a surrogate of {self.stored.growth.solves:,} solves.")
        else:
            self.build(self.nominal.calibrated(model.prior.background, model.admittance))
            say(f"Built a surrogate from {self.describe()}.")
        self._for_sampling = self._for_sampling or self.context.team.on_root(self.stored.pruned)
        return self._carried_to(self._for_sampling, model)

    def require_more_work(self, max_solves: int | None) -> None:
        """Refuse to go on with the file at `path` if it is of another kind, or is finished."""
        table, stored, growth = self.table, self.stored, self.stored.growth
        wanted = table.nodes, table.rule, quantity_of(table, self.nominal.prior)
        if (growth.nodes, growth.rule, stored.quantity) != wanted:
            raise InputError(
                f"{self.path} was built with other nodes, rule or quantity than [surrogate] names. "
                "Choose another file, or replace this one with --force."
            )
        if max_solves is not None:
            more = max_solves > growth.solves
        elif table.set_size:
            more = table.set_size > growth.set_size
        else:
            more = table.max_solves > growth.solves and self.error() > table.tolerance
        if stored.finished and not more:
            raise InputError(
                f"{self.path} already holds a finished surrogate of {growth.solves:,} solves. "
                "Extend it with a larger --max-solves, or replace it with --force; in Python, with "
                "`max_solves` or `force`."
            )

    def _carried_to(self, surrogate: Surrogate, model: FEModel) -> Surrogate:
        """For another calibration: scaled by the background, and made exact at y = 0."""
        stored = self.stored
        scaled = replace(surrogate, scale=stored.background / model.prior.background)
        as_stated = model.solver is self.nominal.solver and model.reference is None
        contacts = scaled.scale * model.admittance
        if as_stated and np.allclose(contacts, stored.admittance, rtol=1e-9, atol=0):
            return scaled
        exact = self.context.team.once(model.background_resistance)
        return replace(scaled, offset=exact - scaled.resistance(0 * stored.fresh_y[:1])[0])
