import json
import shutil

import pytest


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def on_hills(cases):
    """The flags that choose the line and train of the reference results."""
    return ("--line", cases / "hills", "--train", cases / "train.toml")


@pytest.fixture(scope="session")
def hsr_json(hsr_command):
    def run(*arguments):
        result = hsr_command(*arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


@pytest.fixture
def browser_page():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", *offline])
        yield browser.new_page()
        browser.close()
