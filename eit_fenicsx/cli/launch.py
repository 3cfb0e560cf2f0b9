"""Running a command in one process or on all ranks, and ending it with one message and a status."""

import signal
import time
from collections.abc import Callable
from typing import Any

from eit_fenicsx.cli.signals import stopping_on_signals
from eit_fenicsx.cli.terminal import complain, last_words
from eit_fenicsx.errors import InputError, RunError
from eit_fenicsx.runtime.caches import redirect_unwritable_caches
from eit_fenicsx.runtime.launcher import launched_as
from eit_fenicsx.runtime.libraries import require_dolfinx
from eit_fenicsx.runtime.stopping import Stopped

# Longer than the watchdog waits, so that the first rank has the last word.
_SECONDS_TO_AGREE = 3.5
_SECONDS_TO_HEAR = 0.05  # MPI may not see a message at the first look


def alone(work: Callable[[], int]) -> int:
    """For a command that needs no MPI. Under a launcher, only the first process works."""
    if launched_as().rank:
        return 0
    try:
        with stopping_on_signals():
            return work()
    except (InputError, RunError, MemoryError, Stopped) as error:
        return complain(error)


def together(work: Callable[[], int]) -> int:
    """For a command that all ranks share."""
    launch = launched_as()
    try:
        with stopping_on_signals():
            redirect_unwritable_caches()
            require_dolfinx()
    except (InputError, RunError, Stopped) as error:
        return complain(error, silently=launch.rank > 0)
    from mpi4py import MPI

    # A shell from `srun --pty` looks like the first of several tasks, so that one may run.
    first_refused = 1 if launch.launcher == "Slurm" else 0
    if MPI.COMM_WORLD.size == 1 < launch.size and launch.rank >= first_refused:
        refusal = InputError(
            f"The launcher started {launch.size} processes, but each sees itself alone, so it "
            "belongs to another MPI. Use the mpirun of this installation, or srun --mpi=pmi2; "
            "`eit doctor` finds it."
        )
        return complain(refusal, silently=launch.rank > first_refused)
    failures = MPI.COMM_WORLD.Dup()
    try:
        return _on_all_ranks(work, failures)
    finally:
        failures.Free()


def _on_all_ranks(work: Callable[[], int], failures: Any) -> int:
    from eit_fenicsx.runtime.watchdog import watchdog

    # PETSc's handler would turn a closed pipe into an abort.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    try:
        with stopping_on_signals(), watchdog(last_words() if failures.rank == 0 else ""):
            return work()
    except (Exception, KeyboardInterrupt) as error:
        if _happens(failures.Ibarrier().Test, _SECONDS_TO_AGREE):
            is_said = failures.rank > 0 or _happens(failures.Iprobe, _SECONDS_TO_HEAR)
            return complain(error, silently=is_said)
        # The other ranks would wait for this one for ever. The first is told that the cause has
        # been given, or it would report the signal by which the launcher ends it.
        failures.Isend(b"", 0).Free()
        status = complain(error, silently=isinstance(error, Stopped) and failures.rank > 1)
        failures.Abort(status)
        return status


def _happens(test: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
