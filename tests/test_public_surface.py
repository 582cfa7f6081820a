"""Whatever users can build on is recorded in `public_surface.txt`, and must never go.

After adding something, record it with `HSR_RECORD=1 pytest tests/test_public_surface.py`.
That only ever adds lines. In Python, a name is public if it heads an item of the lists in
docs/api.md, and so are its arguments, and the members that the same item names.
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

from hsr.model.display import Shown
from hsr_app.cli.main import COMMANDS, app
from hsr_app.web.app import create_app
from reports.views import views_of

RECORD = Path(__file__).with_name("public_surface.txt")
RELEASED = Path(__file__).with_name("samples") / "public-surface-0.1.txt"
PACKAGES = ("hsr", "hsr.metro", "timetable", "regulation", "reports")
_API = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
_NAME = re.compile(r"`(\w+)[`(]")
# Each public name, with the members that its item names after the colon.
DOCUMENTED = {
    name: set(_NAME.findall(text))
    for head, text in re.findall(r"^- (`.*?`): (.*(?:\n  .*)*)", _API, re.MULTILINE)
    for name in _NAME.findall(head)
}
# The page promises these of every result that has them, without arguments.
CONVERSIONS = {"to_dict", "to_frame"}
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


def check(kind, present, promised=None):
    """What is recorded must be `present`. What is `promised`, by default all, must be recorded."""
    lines = set(RECORD.read_text(encoding="utf-8").splitlines())
    present = {f"{kind}: {each}" for each in present}
    promised = present if promised is None else {f"{kind}: {each}" for each in promised}
    if os.environ.get("HSR_RECORD"):
        lines |= promised
        RECORD.write_text("".join(f"{each}\n" for each in sorted(lines)), encoding="utf-8")
    recorded = {each for each in lines if each.startswith(f"{kind}: ")}
    assert sorted(recorded - present) == [], "these were public, and are gone or changed"
    assert sorted(promised - recorded) == [], "these are new: record them (see this file's top)"


def test_the_record_keeps_every_line_that_was_released():
    released, now = (set(x.read_text(encoding="utf-8").splitlines()) for x in (RELEASED, RECORD))
    assert sorted(released - now) == []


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


def members(name, cls, named):
    """Those that are `named`, or with None all that there are."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    every = {x for x in (*(each.name for each in fields), *dir(cls)) if not x.startswith("_")}
    for member in every if named is None else every & (named | CONVERSIONS):
        yield f"{name}.{member}"
        if inspect.isfunction(method := getattr(cls, member, None)):
            lines = list(parameters(f"{name}.{member}", method))
            yield from lines if named is None or member in named else lines[:1]


def results_of(function):
    """The classes that it returns: a list of results, and what that holds."""
    returned = inspect.signature(function).return_annotation
    held = getattr(getattr(returned, "__orig_bases__", [returned])[0], "__args__", ())
    return [
        each
        for each in (returned, *held)
        if inspect.isclass(each) and each.__module__.partition(".")[0] in PACKAGES
    ]


def python_surface(name, value, named):
    yield name
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        return
    if value.__name__ not in RESULTS:
        yield from parameters(name, value)
    if inspect.isclass(value):
        yield from members(name, value, named)
        return
    for result in results_of(value):
        if result.__name__ not in DOCUMENTED:
            yield from members(f"{name}()", result, named)


def exported():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            if callable(value := getattr(package, name)):
                yield f"{package.__name__}.{name}", name, value


def test_python_names():
    assert sorted(DOCUMENTED) == sorted(name for _, name, _ in exported()), "see docs/api.md"
    present, promised = [], []
    for path, name, value in exported():
        present += python_surface(path, value, None)
        promised += python_surface(path, value, DOCUMENTED[name])
    check("python", present, promised)


def described(function):
    """The names that head the entries under "Args:" in its docstring."""
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "", re.MULTILINE)
    heads = re.findall(r"^    ([\w*][\w*, ]*): \S", section[1] if section else "", re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def test_docstrings_give_every_argument_and_what_is_returned():
    for path, name, value in exported():
        assert value.__doc__, path
        if inspect.isclass(value) and issubclass(value, Exception):
            continue
        methods = (getattr(value, each, None) for each in DOCUMENTED[name])
        for each in [value] * (name not in RESULTS) + list(filter(inspect.isfunction, methods)):
            taken = set(signature(each).parameters) - {"self"}
            assert described(each) == taken, f"{path}: {each.__name__}"
        if inspect.isfunction(value) and inspect.signature(value).return_annotation is not None:
            assert "\nReturns:\n" in inspect.getdoc(value), path


def test_every_result_shows_itself():
    returned = {x for *_, each in exported() if inspect.isfunction(each) for x in results_of(each)}
    assert len(returned) > 20
    assert [each for each in returned if not issubclass(each, Shown)] == []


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


@pytest.fixture
def made(monkeypatch):
    """The last result of each class that is made, so that no test need design it again."""
    found = {}
    for cls in Shown.__subclasses__():
        if "__pydantic_fields__" not in vars(cls):

            def init(self, *given, _init=cls.__init__, **named):
                _init(self, *given, **named)
                found[type(self)] = self

            monkeypatch.setattr(cls, "__init__", init)
    return found


@pytest.mark.parametrize("name", JSON_COMMANDS)
def test_json_keys_and_how_the_results_show(name, hsr_command, cases, tmp_path, monkeypatch, made):
    monkeypatch.chdir(tmp_path)
    hsr_command("example", "inputs")
    arguments = [each.format(cases=cases) for each in shlex.split(JSON_COMMANDS[name])]
    result = hsr_command(*name.split(), *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    check(f"json of {name}", keys(json.loads(result.stdout)))
    for each in list(made.values()):
        assert len(repr(each)) < 250
        assert f"<b>{type(each).__name__}</b>" in (table := each._repr_html_())
        assert len(table) < 20_000
        assert ("reports.plot" in table) == bool(views_of(each))
