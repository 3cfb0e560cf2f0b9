"""What all tables of the problem file share."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


def _beside_problem_file(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, path.expanduser()).resolve()


File = Annotated[Path, AfterValidator(_beside_problem_file)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Section(BaseModel):
    """A table of the problem file. A validator's ValueError is shown to the user as it stands."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
