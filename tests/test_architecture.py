"""The rules of docs/architecture.md that import-linter does not hold."""

import ast
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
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


def nodes(path, kind):
    return [x for x in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(x, kind)]


def test_no_modules_import_each_other_even_for_types():
    imports = {
        name: MODULES.keys()
        & {
            module
            for each in nodes(path, ast.ImportFrom)
            for module in (each.module, *(f"{each.module}.{x.name}" for x in each.names))
        }
        for name, path in MODULES.items()
    }
    assert len(list(TopologicalSorter(imports).static_order())) == len(MODULES)


def test_each_class_has_a_name_of_its_own():
    names = Counter(each.name for path in MODULES.values() for each in nodes(path, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
