"""The rules of docs/architecture.md that import-linter does not hold."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in PROJECT["tool"]["importlinter"]["root_packages"]
    for path in sorted((ROOT / package).rglob("*.py"))
}


def test_every_folder_is_installed():
    folders = {name.removesuffix(".__init__") for name in MODULES if name.endswith(".__init__")}
    assert {name.rpartition(".")[0] for name in MODULES} == folders
    assert folders == set(PROJECT["tool"]["setuptools"]["packages"]) - {"hsr_data"}
