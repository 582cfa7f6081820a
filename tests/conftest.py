import pytest
from hypothesis import settings

from benchmarks.harness import CASES, PUBLIC

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
    """Run `hsr` in this process. The result has exit_code, stdout and stderr."""
    from typer.testing import CliRunner

    from hsr_app.cli.main import app

    def run(*arguments):
        return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)

    return run


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Tests neither read nor fill the user's cache of designed sheets."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HSR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
