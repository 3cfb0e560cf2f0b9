"""The Python interface to the whole job, and the one place that wires its parts together."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from eit_fenicsx.errors import InputError
from eit_fenicsx.forward.choose import choose_admittance
from eit_fenicsx.forward.electrode_model import ElectrodeModel, model_on, solver_of
from eit_fenicsx.forward.fe_model import FEModel
from eit_fenicsx.forward.simulation import (
    Simulated,
    Simulator,
    check_parameters,
    require_parameters,
)
from eit_fenicsx.forward.solver import Solver
from eit_fenicsx.geometry.domain import Domain
from eit_fenicsx.geometry.user_mesh import domain_from_dolfinx
from eit_fenicsx.inversion.density import LogDensity
from eit_fenicsx.inversion.explanation import Explainer
from eit_fenicsx.inversion.field import FieldExplainer
from eit_fenicsx.inversion.fit.prepare import Preparer
from eit_fenicsx.inversion.inverter import Inverter
from eit_fenicsx.inversion.settings import Settings
from eit_fenicsx.measurements.frame import Frame
from eit_fenicsx.measurements.intake import Intake
from eit_fenicsx.measurements.patterns import Protocol, make_protocol
from eit_fenicsx.measurements.read import Source
from eit_fenicsx.measurements.recording import Recording
from eit_fenicsx.outcomes.frame import Outcome
from eit_fenicsx.outcomes.series import Picture
from eit_fenicsx.priors.balls import ObjectPrior
from eit_fenicsx.priors.choose import AnyPrior, OwnBasis, choose_prior, compute_modes
from eit_fenicsx.priors.matern import MaternModes
from eit_fenicsx.priors.prior import Prior
from eit_fenicsx.problem.measurements import unit_factor
from eit_fenicsx.problem.prior import LevelSet, Matern, Objects
from eit_fenicsx.problem.problem import Problem, tables_of, to_toml
from eit_fenicsx.report.series.result import Series
from eit_fenicsx.result import Result
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.context import Context
from eit_fenicsx.runtime.locks import locked
from eit_fenicsx.runtime.parallel import Team
from eit_fenicsx.runtime.progress import Progress
from eit_fenicsx.runtime.threads import one_thread
from eit_fenicsx.surrogate.build import start_surrogate
from eit_fenicsx.surrogate.shared import SharedSurrogate
from eit_fenicsx.surrogate.stored import StoredSurrogate, identity
from eit_fenicsx.surrogate.yardstick import nominal_error

# Recordings and objects are loaded when needed, which saves a tenth of a short run.
if TYPE_CHECKING:
    from eit_fenicsx.series.inverter import SeriesInverter

FileName = str | PathLike[str]


class Experiment:
    """A problem set up once, for any number of frames. Every call is collective on `comm`.

    Args:
        problem: A `Problem`, or the name of a problem file.
        mesh: Your own `dolfinx.mesh.Mesh` of triangles or tetrahedra, in place of [geometry].
        facet_tags: Its `MeshTags`, which mark the electrodes unless [electrodes] has `centres`.
        basis: For prior.kind = "basis": a function from points (n, d) to values (n, J), or the
            values on the cells (cells, J).
        reference: The empty tank, as a file or an array of voltages.
        surrogate: The file of a surrogate that was built before.
        comm: The ranks that share the work; by default the mesh's, or all.
        seed: Fixes every random choice.
    """

    def __init__(
        self,
        problem: Problem | FileName,
        *,
        mesh: Any = None,
        facet_tags: Any = None,
        basis: Callable[[Floats], Floats] | Floats | None = None,
        reference: FileName | ArrayLike | None = None,
        surrogate: FileName | None = None,
        comm: MPI.Intracomm | None = None,
        seed: int = 0,
    ) -> None:
        if comm is None:
            comm = MPI.COMM_WORLD if mesh is None else mesh.comm
        with one_thread():
            self._job = job = Job(problem, comm, seed, mesh=mesh, tags=facet_tags, basis=basis)
            if surrogate:
                job.use_surrogate(Path(surrogate))
            if reference is not None:
                job.reference = job.read(_source(reference), is_reference=True)
            job.start_inverting()

    @property
    def centroids(self) -> Floats:
        """Of the cells, in metres, of shape (cells, 2 or 3). Arrays over cells have this order."""
        return self._job.domain.centroids

    @property
    def model(self) -> ElectrodeModel:
        """The forward model that the experiment solves with, with the problem's contacts."""
        return self._job.electrode_model

    def draw_parameters(self, count: int = 1, *, seed: int = 0) -> Floats:
        """Rows y (count, J) from the prior."""
        require_parameters(self._job.prior)
        return self._job.prior.draw(np.random.default_rng(seed), count)

    def conductivity(self, parameters: ArrayLike) -> Floats:
        """σ (rows, cells) for each row y, with the background that the problem states."""
        prior = self._job.prior
        return prior.conductivity(check_parameters(parameters, prior, "parameters"))

    def simulate(
        self,
        parameters: ArrayLike | None = None,
        *,
        noise: bool = False,
        surrogate: bool = False,
        seed: int | None = None,
    ) -> Floats:
        """Voltages (rows, patterns, measurements) for each row y, by default for the truth.

        `noise` adds what [noise] states, drawn with `seed` or the experiment's own. `surrogate`
        evaluates the surrogate in place of the FE model.
        """
        job = self._job
        if parameters is not None:
            parameters = check_parameters(parameters, job.prior, "parameters")
        noise_seed = (job.context.seed if seed is None else seed) if noise else None
        with one_thread():
            return job.simulate(parameters, surrogate, noise_seed)

    def build(
        self, file: FileName | None = None, *, max_solves: int | None = None, force: bool = False
    ) -> dict[str, Any]:
        """Build or extend the surrogate, as `eit build` does if there is a `file`.

        Returns its `solves`, its `error` on fresh points in noise sd, and the `degrees`
        (terms, J) of its terms.
        """
        with one_thread():
            shared = self._job.build(None if file is None else Path(file), max_solves, force)
            return {
                "solves": shared.stored.growth.solves,
                "error": shared.error(),
                "degrees": shared.stored.model().polynomial.degrees(),
            }

    def invert(self, data: FileName | ArrayLike | None = None, *, fast: bool = False) -> Result:
        """The posterior for a file or an array of voltages; without data, for the problem's truth.

        `fast` skips the correction, as `eit run --fast` does.
        """
        job, name = self._job, "simulated data" if data is None else "array of voltages"
        if isinstance(data, str | PathLike):
            name = str(data)
        with one_thread():
            outcome = job.invert(None if data is None else job.read(_source(data)), name, fast)
        return Result(outcome, job.team, job.mesh)

    def log_density(self, data: FileName | ArrayLike | None = None) -> LogDensity:
        """The posterior that `invert` samples, on the FE model, for any other sampler.

        It is a function of rows y, with `gradient(y)`, `conductivity(y)` and `bounds`. Calling it
        is not collective.
        """
        job = self._job
        with one_thread():
            frame = None if data is None else job.read(_source(data))
            return job.inverter.log_density(job.data_or_truth(frame))

    def read(
        self, data: FileName | ArrayLike, *, frames: str | None = None, rate: float | None = None
    ) -> Recording:
        """A file, folder or array as it is understood, with its `voltages` and `time`.

        `frames`, such as "7-20", count from 1. `rate` replaces the file's frames a second.
        """
        return self._job.read_recording(_source(data), frames, rate)

    def series(
        self,
        data: FileName | ArrayLike | Recording,
        *,
        reference: FileName | ArrayLike | Recording | None = None,
        frames: str | None = None,
        reference_frames: str | None = None,
        rate: float | None = None,
        fast: bool = False,
    ) -> Series:
        """The posteriors of a recording. The arguments are the flags of `eit series`.

        Without a reference here, the experiment's is taken, or else the mean of the frames.
        """
        job = self._job
        name = Path(data).name if isinstance(data, str | PathLike) else "array of voltages"
        empty = None if reference is None else _frames(reference)
        with one_thread():
            recordings = job.read_series(_frames(data), empty, frames, reference_frames, rate)
            outcome, camera = job.series_inverter.invert(*recordings, name, fast)

        def image(frame: Frame | FileName | ArrayLike, fast: bool | None) -> Picture:
            with one_thread():
                found = frame if isinstance(frame, Frame) else job.read(_source(frame))
                return camera.picture(found, fast)

        return Series(outcome, job.team, image)


def _source(data: FileName | ArrayLike) -> Source:
    return Path(data) if isinstance(data, str | PathLike) else np.asarray(data)


def _frames(data: FileName | ArrayLike | Recording) -> Source | Recording:
    return data if isinstance(data, Recording) else _source(data)


class Job:
    """A problem made concrete, for `Experiment` and the command alike. Not public.

    Each part is built when first needed, and is given only what it uses. Collective throughout.
    """

    def __init__(
        self,
        problem: Problem | FileName,
        comm: MPI.Intracomm,
        seed: int,
        progress: Progress | None = None,
        *,
        mesh: Any = None,
        tags: Any = None,
        basis: OwnBasis | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            path = problem
            problem = Team(comm).on_root(lambda: Problem.load(path))
        self.tables = tables_of(problem)
        self.team = Team(comm, self.tables.parallel.ranks_per_solve)
        heard = progress if progress and self.team.is_root else Progress()
        self.context = Context(self.team, seed, heard)
        self.mesh, self._own_basis = mesh, basis
        self.domain = self._domain(mesh, tags)
        self.reference: Frame | None = None
        self._stored_modes: MaternModes | None = None

    @cached_property
    def electrode_model(self) -> ElectrodeModel:
        electrodes, degree = self.tables.electrodes, self.tables.mesh.degree
        zeta = choose_admittance(self.domain, electrodes.admittance, self.tables.prior.background)
        with self.context.progress.step("Preparing the FE model"):
            return model_on(self.domain, self.mesh, self.team, zeta, electrodes.contact, degree)

    @property
    def solver(self) -> Solver:
        return solver_of(self.electrode_model)

    @property
    def admittance(self) -> Floats:
        return self.electrode_model.admittance

    @cached_property
    def matern(self) -> MaternModes | None:
        table = self.tables.prior
        if not isinstance(table, Matern | LevelSet):
            return None
        with self.context.progress.step("Computing the prior's modes"):
            return self._stored_modes or self.team.on_root(
                lambda: compute_modes(table, self.domain)
            )

    @cached_property
    def prior(self) -> AnyPrior:
        return choose_prior(self.tables.prior, self.domain, self.matern, self._own_basis)

    @cached_property
    def model(self) -> FEModel:
        """With the background and the contacts that the problem states."""
        return FEModel(self.solver, self.prior, self.admittance)

    @cached_property
    def protocol(self) -> Protocol:
        """Not collective, because its first use may be on the root alone."""
        return make_protocol(self.tables.patterns, self.domain.electrode_count)

    @cached_property
    def intake(self) -> Intake:
        """Only the root's is used, so it alone remembers what the reference showed."""
        tables, solver = self.tables, self.solver
        sigma = np.full((1, len(self.domain.cells)), tables.prior.background)
        uniform = self.team.once(lambda: solver.resistance(sigma, self.admittance)[0])
        return Intake(tables.patterns, tables.data, tables.electrodes.dead, uniform)

    def read(self, source: Source, frames: str | None = None, is_reference: bool = False) -> Frame:
        intake = self.intake
        return self.team.on_root(lambda: intake.frame(source, frames, is_reference))

    def read_recording(
        self,
        source: Source | Recording,
        frames: str | None = None,
        rate: float | None = None,
        is_reference: bool = False,
    ) -> Recording:
        if not isinstance(source, Recording):
            intake = self.intake
            return self.team.on_root(lambda: intake.recording(source, frames, rate, is_reference))
        if frames or rate:
            raise InputError("This recording is read already. Give frames and rate to `read`.")
        return source

    def read_series(
        self,
        data: Source | Recording,
        reference: Source | Recording | None,
        frames: str | None,
        reference_frames: str | None,
        rate: float | None,
    ) -> tuple[Recording, Recording | None]:
        """The recording, and the frames of its reference if it has one."""
        empty, source = None, data if reference is None and reference_frames else reference
        if source is not None:
            empty = self.read_recording(source, reference_frames, is_reference=True)
        elif one := self.reference:
            empty = Recording(one.currents, one.probes, one.voltages[None], origin=one.origin)
        return self.read_recording(data, frames, rate), empty

    @cached_property
    def series_inverter(self) -> "SeriesInverter":
        """Objects are no field, so the movie of a problem with objects has the default prior."""
        from eit_fenicsx.inversion.objects.explainer import ObjectExplainer
        from eit_fenicsx.series.inverter import SeriesInverter
        from eit_fenicsx.series.track import Tracker

        tables, table = self.tables, self.tables.prior
        if isinstance(table, Objects):
            table = Matern(kind="matern", background=table.background)
            modes = self.team.on_root(partial(compute_modes, table, self.domain))
            model = replace(self.model, prior=choose_prior(table, self.domain, modes, None))
            assert isinstance(self.prior, ObjectPrior)
            empty = self._model_about_background
            tracker = Tracker(
                ObjectExplainer(self.context, self.prior, tables.sampler, tables.surrogate),
                Preparer(self.context, empty, tables.noise, tables.calibration),
            )
        else:
            model, tracker = self.model, None
        # By its value, so that a problem file saved with its defaults means the same.
        scale_is_stated = not isinstance(table, Matern) or table.sd != 1.0
        is_chest = bool(tables.series and tables.series.lungs)
        return SeriesInverter(
            self.context, self.settings, tables.surrogate, model, scale_is_stated, is_chest, tracker
        )

    def simulate(
        self,
        y: Floats | None,
        with_surrogate: bool,
        noise_seed: int | None,
        protocol: Protocol | None = None,
    ) -> Floats:
        """Readings (rows, patterns, measurements) in the user's order and unit."""
        surrogate = self.surrogate.for_simulation() if with_surrogate else None
        simulator = replace(self._simulator, protocol=protocol or self.protocol)
        if y is None and not self.tables.truth:
            simulator = replace(simulator, model=self._model_about_background)
        voltages = simulator.voltages(y, surrogate, noise_seed)
        voltages /= unit_factor(self.tables.data.voltage_unit)
        return voltages

    @cached_property
    def surrogate(self) -> SharedSurrogate:
        tables, context, model, matern = self.tables, self.context, self.model, self.matern
        return SharedSurrogate(
            context,
            tables.surrogate,
            model,
            lambda calibrated: start_surrogate(
                context, tables.surrogate, calibrated, identity(model, tables.prior), matern
            ),
            lambda stored: nominal_error(stored, self.protocol, tables.noise),
        )

    def use_surrogate(self, path: Path) -> None:
        """Take this file as it is. Call it before the prior is needed."""
        self._load_surrogate(path)
        self.surrogate.ready = True

    def keep_surrogate(self, path: Path, resume: bool) -> bool:
        """Save any that is built to this file. Returns whether it goes on from the one there."""
        if found := resume and self.team.on_root(path.exists):
            self._load_surrogate(path)
        self.surrogate.path = path
        return found

    def build(self, file: Path | None, max_solves: int | None, force: bool) -> SharedSurrogate:
        """Resume or extend the surrogate in the file; with no file there, the present one."""
        with ExitStack() as stack:
            if file:
                lock = locked(file.with_name(f".{file.name}.lock"), file)
                self.team.on_root(lambda: stack.enter_context(lock))
                stack.callback(lambda: setattr(self.surrogate, "path", None))
                if self.keep_surrogate(file, resume=not force):
                    self.surrogate.require_more_work(max_solves)
                    solves = self.surrogate.stored.growth.solves
                    self.context.progress.say(f"Going on from the {solves:,} solves in {file}.")
            self.surrogate.build(self.model, max_solves)
        return self.surrogate

    def start_inverting(self, folder: Path | None = None) -> None:
        """What the frames share is kept in `folder` for a restart."""
        tables, prior, model = self.tables, self.prior, self._model_about_background
        explainer: Explainer
        if isinstance(prior, ObjectPrior):
            from eit_fenicsx.inversion.objects.explainer import ObjectExplainer

            explainer = ObjectExplainer(self.context, prior, tables.sampler, tables.surrogate)
        else:
            assert isinstance(prior, Prior)
            explainer = FieldExplainer(self.context, prior, tables.sampler, self.surrogate)
        self.inverter = Inverter(
            self.context, self.settings, model, explainer, self.reference, folder
        )

    def invert(
        self, frame: Frame | None, name: str, fast: bool, folder: Path | None = None
    ) -> Outcome:
        """Chains are saved in `folder`."""
        return self.inverter.invert(self.data_or_truth(frame), name, fast, folder)

    def data_or_truth(self, frame: Frame | None) -> Frame | Simulated:
        return frame or self._simulator.frames(self.tables.electrodes.dead)

    @cached_property
    def settings(self) -> Settings:
        tables, prior = self.tables, self.tables.prior
        background = prior.background if "background" in prior.model_fields_set else None
        return Settings(
            tables.noise, tables.calibration, tables.sampler, background, to_toml(tables)
        )

    @property
    def _model_about_background(self) -> FEModel:
        """In which y = 0 is the background; with objects, it is so only if there are none."""
        if isinstance(self.prior, ObjectPrior):
            return replace(self.model, prior=self.prior.with_count(0))
        return self.model

    @property
    def _simulator(self) -> Simulator:
        tables = self.tables
        return Simulator(self.context, self.model, self.protocol, tables.noise, tables.truth)

    def _load_surrogate(self, path: Path) -> None:
        stored, table = self.team.on_root(lambda: StoredSurrogate.load(path)), self.tables.prior
        self._stored_modes = stored.modes_for(table, self.domain)
        stored.require_fit(path, self.model, table, self.tables.calibration.enabled)
        self.surrogate.held = stored

    def _domain(self, mesh: Any, tags: Any) -> Domain:
        geometry, electrodes = self.tables.geometry, self.tables.electrodes
        if mesh is None and tags is None:
            from eit_fenicsx.geometry.build import build_domain

            with self.context.progress.step("Meshing the body"):
                return self.team.on_root(
                    lambda: build_domain(geometry, self.tables.mesh, electrodes)
                )
        if mesh is None or geometry.shape is not None:
            raise InputError(
                "Give the body once: either `mesh` with `facet_tags`, or a `shape` under "
                "[geometry]."
            )
        return domain_from_dolfinx(mesh, tags, electrodes, geometry.depth)
