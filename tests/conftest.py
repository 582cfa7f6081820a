import io
import locale
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.harness import CASES, PUBLIC

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The tests' own files are UTF-8 on Windows too. That the source names its encodings is tested.
if locale.getpreferredencoding().lower() != "utf-8":
    io.text_encoding = lambda encoding, stacklevel=2: encoding or "utf-8"


def pytest_make_parametrize_id(val, argname):
    """A test's id goes into an environment variable, which on Windows holds 32,767 characters."""
    return f"long-{argname}" if isinstance(val, str | bytes) and len(val) > 1000 else None


@pytest.fixture(scope="session")
def cases():
    """The invented `hills` line, a train and a service, with independent reference results."""
    return CASES


@pytest.fixture(scope="session")
def public():
    """Other people's data, which is read in place and never copied into the project."""
    if not PUBLIC.is_dir():
        pytest.skip("HSR_PUBLIC_DATA does not name the third-party data (docs/validation.md)")
    return PUBLIC


@pytest.fixture(scope="session")
def hills(cases):
    from hsr.formats.native.line import read_line

    return read_line(cases / "hills")


@pytest.fixture(scope="session")
def train(cases):
    from hsr.formats.native.train import read_train

    return read_train(cases / "train.toml")


@pytest.fixture(scope="session")
def hsr_command():
    """Run `hsr` in this process. The result has exit_code, stdout and stderr.

    Every run also checks that the command changes its results in one step, as only that leaves
    them all old or all new. What the step does when a file is refused is in `tests/windows`.
    """
    from typer.testing import CliRunner

    from hsr.formats.files.staging import Stage
    from hsr_app.cli.main import app

    def run(*arguments):
        swap, steps = Stage.swap, []

        def noted(stage):
            steps.append([x for x in (*stage.drafts, *stage.stale) if not _is_no_result(x)])
            swap(stage)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Stage, "swap", noted)
            result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert sum(map(bool, steps)) <= 1, f"Written in several steps: {steps}"
        return result

    return run


def _is_no_result(path):
    """An entry of the cache, or a file in a scratch folder of the command's own."""
    is_scratch = path.parent.parent == Path(tempfile.gettempdir())
    return is_scratch or re.fullmatch(r"[0-9a-f]{64}", path.stem)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of designed sheets."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HSR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
