"""Whatever users can build on is recorded in `public_surface.txt`, and must never go.

After adding something, record it with `HSR_RECORD=1 pytest tests/test_public_surface.py`.
That only ever adds lines.
"""

import copy
import dataclasses
import importlib
import inspect
import json
import os
import re
import shlex
from pathlib import Path

import pytest
import typer
from pydantic.fields import FieldInfo

from hsr_app.cli.main import COMMANDS, app
from hsr_app.web.app import create_app

RECORD = Path(__file__).with_name("public_surface.txt")
PACKAGES = ("hsr", "hsr.metro", "timetable", "regulation")
_API = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
DOCUMENTED = set(re.findall(r"`(\w+)[`(]", _API))
# Results are read, not made, so only their documented members are public.
RESULTS = ("Plan", "Run", "TimeEnergyCurve", "TimetablePlan")
SHORT = "--from Madrid --to Guadalajara"
METRO = '--from Harbour --to "Fish Market"'
JSON_COMMANDS = {
    "simulate": SHORT,
    "design": f"{SHORT} --time 23:00 --gap --punctuality 0.8 --holds auto --max-holds 1",
    "optimum": f"{SHORT} --time 23:00",
    "curve": f"{SHORT} --points 2",
    "demo": "",
    "example": "copied",
    "check": "--service inputs/service-3113.toml",
    "convert": "inputs/s102-like.toml converted.toml",
    "calibrate": "",
    "review": "--holds 1",
    "timetable": "{cases}/service-3113.toml",
    "day": "inputs/scenarios/calatayud-zaragoza.toml --workers 1",
    "power": "inputs/service-3113.toml --workers 1 --holds 1 --reduce 11:45-11:46 --alternatives 5",
    "headway": SHORT,
    "advise": f"{SHORT} --at-km 20 --speed 200 --time-left 15:00",
    "replay": "late-departure",
    "metro profiles": METRO,
    "metro storage": METRO,
    "metro alignment": METRO,
}


def check(kind, present):
    lines = set(RECORD.read_text(encoding="utf-8").splitlines())
    present = {f"{kind}: {each}" for each in present}
    if os.environ.get("HSR_RECORD"):
        lines |= present
        RECORD.write_text("".join(f"{each}\n" for each in sorted(lines)), encoding="utf-8")
    recorded = {each for each in lines if each.startswith(f"{kind}: ")}
    assert sorted(recorded - present) == [], "these were public, and are gone or changed"
    assert sorted(present - recorded) == [], "these are new: record them (see this file's top)"


def signature(function):
    """pydantic gives a class its signature only on first use, so that comes from its fields."""
    if dataclasses.is_dataclass(function):
        fields = [(each.name, each.type, copy.copy(each)) for each in dataclasses.fields(function)]
        for _, _, field in fields:
            if isinstance(field.default, FieldInfo) and field.default.is_required():
                field.default = dataclasses.MISSING
        function = dataclasses.make_dataclass("Plain", fields)
    return inspect.signature(function)


def parameters(name, function):
    """A line for each way to pass an argument, and one that changes if a new one is needed."""
    found = [each for each in signature(function).parameters.values() if each.name != "self"]
    yield f"{name} needs ({', '.join(each.name for each in found if each.default is each.empty)})"
    for place, each in enumerate(found):
        yield f"{name}({each.name}=)"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name} at {place})"


def members(name, cls):
    fields = (
        [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    for member in {*fields, *dir(cls)} & DOCUMENTED:
        yield f"{name}.{member}"
        if inspect.isfunction(getattr(cls, member, None)):
            yield from parameters(f"{name}.{member}", getattr(cls, member))


def python_surface(name, value):
    yield name
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        return
    if inspect.isclass(value):
        yield from members(name, value)
    if value.__name__ not in RESULTS:
        yield from parameters(name, value)
    returned = inspect.signature(value).return_annotation
    returned = getattr(returned, "__orig_bases__", [returned])[0]  # a list of results
    for result in getattr(returned, "__args__", [returned]):
        if dataclasses.is_dataclass(result) and result.__name__ not in DOCUMENTED:
            yield from members(f"{name}()", result)


def test_python_names():
    present = []
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            assert name in DOCUMENTED, f"docs/api.md lacks {name}"
            present += python_surface(f"{package.__name__}.{name}", getattr(package, name))
    check("python", present)


def commands():
    root = typer.main.get_command(app)
    for name in COMMANDS:
        command = root.get_command(None, name)
        inner = getattr(command, "commands", None)
        yield from (
            ((f"{name} {n}", each) for n, each in inner.items()) if inner else [(name, command)]
        )


def test_flags(hsr_command):
    present = []
    for name, command in commands():
        present += [name, *(f"{name} {flag}" for each in command.params for flag in each.opts)]
        shown = hsr_command(*name.split(), "--help").stdout
        for flag, choices in re.findall(
            r"^  (--[\w-]+) [<\[]([\w|-]+\|[\w-]+)", shown, re.MULTILINE
        ):
            present += [f"{name} {flag} {choice}" for choice in choices.split("|")]
    check("flag", present)


def test_every_command_has_an_example_and_its_json_is_recorded():
    for name, command in commands():
        assert re.search(rf"Example:\s+hsr {name}", command.help), name
        assert name in JSON_COMMANDS or name == "serve"


def test_routes():
    schema = create_app(None).openapi()
    present = []
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            present.append(f"{method.upper()} {path}")
            present += [f"{present[-1]} {each['name']}" for each in operation.get("parameters", ())]
    for name, model in schema["components"]["schemas"].items():
        if "Validation" not in name:  # FastAPI's own
            present += [f"{name}.{key}" for key in model.get("properties", ())]
    check("http", present)


def keys(value, path=""):
    if isinstance(value, list):
        for each in value:
            yield from keys(each, f"{path}[]")
    elif isinstance(value, dict):
        # Some objects are keyed by data: times, counts, reasons and file names.
        for key, each in value.items():
            if not re.fullmatch(r"[a-z][a-z0-9_]*", key) or path == ".files":
                continue
            yield f"{path}.{key}".lstrip(".")
            yield from keys(each, f"{path}.{key}")


@pytest.mark.parametrize("name", JSON_COMMANDS)
def test_json_keys(name, hsr_command, cases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsr_command("example", "inputs")
    arguments = [each.format(cases=cases) for each in shlex.split(JSON_COMMANDS[name])]
    result = hsr_command(*name.split(), *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    check(f"json of {name}", keys(json.loads(result.stdout)))
