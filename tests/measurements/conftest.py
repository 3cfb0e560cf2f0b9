import pytest

from eit_fenicsx.measurements.read import read_frame
from eit_fenicsx.problem.measurements import Data, Patterns


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes text or bytes to a file whose name gives nothing away."""
    path = tmp_path_factory.mktemp("measurements") / "file"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def read(saved):
    def read(content, count=6, patterns=None, **data):
        patterns = Patterns(**{"amplitude": 0.002} | (patterns or {}))
        return read_frame(saved(content), patterns, Data(**data), count)

    return read
