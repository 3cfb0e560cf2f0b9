"""The default run on two measured tanks and in 3D, on two ranks, in wall time."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from commands import DATA, job_figure, write_problem


class Case(NamedTuple):
    preset: str
    files: tuple[str, ...] = ()  # the data and the reference, if they are measured
    lost_electrodes: int = 0


def challenge(target: int, level: int) -> Case:
    return Case("ktc2023", (f"data{target}.mat", "ref.mat"), 2 * (level - 1))


CASES = {
    "KIT4, target 4_4": Case("kit4", ("datamat_4_4.mat", "datamat_1_0.mat")),
    "`cylinder`: 3D, simulated": Case("cylinder"),
    "KTC2023, training target 1 at level 1": challenge(1, 1),
    **{f"Its target {target}": challenge(target, 1) for target in (2, 3, 4)},
    "Its target 1 at level 6": challenge(1, 6),
}
ROWS = {label: f"{{case{number}}}" for number, label in enumerate(CASES)}
QUICK_CASES = 3


def measure(plain_solve: float, quick: bool) -> dict[str, str]:
    figures = {}
    for number, (label, case) in enumerate([*CASES.items()][: QUICK_CASES if quick else None]):
        files = [DATA / case.preset / name for name in case.files]
        if not all(file.is_file() for file in files):
            print(f"  Skipped {label}: {files[0]} is not there. Name its grandparent with --data.")
            continue
        flags = ["--data", files[0], "--reference", files[1]] if files else []
        electrodes = {"dead": list(range(1, 1 + case.lost_electrodes))}
        with tempfile.TemporaryDirectory() as folder:
            problem = write_problem(Path(folder), case.preset, electrodes=electrodes)
            try:
                figures[f"case{number}"] = job_figure(plain_solve, problem, *flags)
            except TimeoutError:
                print(f"  Stopped {label}, as the time is up. Run this part without --quick.")
    return figures
