import pytest

from hsr.formats.native.line import read_line
from hsr.formats.native.log import read_log
from hsr.formats.native.train import read_train


@pytest.fixture(scope="session")
def metro(cases):
    """The log, line and train of a case. Its train's efficiencies are 0.95 and 0.9, not 0.85."""

    def read(case, log="log.csv"):
        folder = cases / "logs" / case
        return read_log(folder / log), read_line(folder / "line"), read_train(folder / "train.toml")

    return read


@pytest.fixture
def read(tmp_path):
    """Read text as a log, with the text of a columns file if one is given."""

    def read_text(text, encoding="utf-8", columns=None):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        if columns:
            (tmp_path / "columns.toml").write_text(columns, "utf-8")
        return read_log(tmp_path / "log.csv", columns and tmp_path / "columns.toml")

    return read_text
