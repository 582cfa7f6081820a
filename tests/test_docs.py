"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from hsr.model.sheet import Command, Sheet
from hsr.model.units import format_duration
from hsr.simulation.simulator import simulate
from hsr_app.cli.common.options import load_stretch
from tests.tutorial import TUTORIAL, write_inputs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each Python block, and each `hsr` line of a shell block, in order."""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield language, code
        elif language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("hsr "))


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p)) and p != TUTORIAL], ids=lambda p: p.name
)
def test_examples_run(page, hsr_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            result = hsr_command(*shlex.split(code, comments=True)[1:])
            assert result.exit_code == 0, f"{code}\n{result.stderr}"


def test_the_tutorial_prints_what_it_says(hsr_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inputs = write_inputs(tmp_path)
    results = [hsr_command(*shlex.split(code)[1:]) for _, code in examples(TUTORIAL)]
    assert [each.exit_code for each in results] == [0, 0, 0]
    assert not any("Warning" in each.stderr for each in results)
    text = TUTORIAL.read_text(encoding="utf-8")
    *exact, design = (code for language, code in BLOCK.findall(text) if language == "text")
    for quoted, result in zip(exact, results[:2], strict=True):
        assert set(quoted.splitlines()) <= set(result.stdout.splitlines())
    for name in re.findall(r"`((?:checked|first)/.*?)`", text):
        assert (tmp_path / name).is_file(), name
    report = (tmp_path / "first" / "report.html").read_text(encoding="utf-8")
    assert "No losses in the line are counted" in report

    # Another processor may find another sheet, so the page's own is driven for the exact figures.
    rows = re.findall(r"([\d.]+) +(?:HOLD (\d+) km/h|COAST) +(\S+)", design)
    commands = tuple(Command(float(km), float(kmh or 0)) for km, kmh, _ in rows[:-1])
    run = simulate(load_stretch(*inputs, "Alder", "Cedar"), Sheet("Alder", "Cedar", commands))
    times_s = [0, *(run.time_at(each.until_km) for each in commands)]
    assert [format_duration(each) for each in times_s] == [time for *_, time in rows]
    assert re.search(rf"STOP +{format_duration(run.running_time_s)}", design)
    assert f"Uses {run.energy.substation_net_kwh:.1f} kWh" in design
    quoted, printed = (
        [float(x) for x in re.findall(r"(?<=Uses )[\d.]+|(?<=Saves )[\d.]+|[\d.]+(?=%\) ag)", each)]
        for each in (design, results[2].stdout)
    )
    assert len(quoted) == 5
    assert printed == pytest.approx(quoted, abs=0.3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
