"""Train files."""

import textwrap
from pathlib import Path
from typing import Any

import tomli_w

from hsr.formats.checks.train_plausibility import train_warnings
from hsr.formats.external.imported import Imported, refuse_choice, split_choice
from hsr.formats.files.documents import build, check_format, read_document
from hsr.formats.files.writing import write_text
from hsr.formats.recognise import expect
from hsr.model.train import Train
from hsr.model.values import format_needed, to_plain

FORMAT = 2


def read_train(path: str | Path) -> Train:
    """Read a train file, a TTOBench train, or railtoolkit or OSRD rolling stock.

    Where a file holds several trains, `file#id` chooses one.
    """
    imported = import_train(path)
    return imported.announce(path, train_warnings(imported.value))


def import_train(path: str | Path) -> Imported[Train]:
    """`read_train`, with its notes handed back instead of logged."""
    file, choice = split_choice(path)
    document, source = read_document(file), str(file)
    tool = expect("train", document, source)
    if tool == "railtoolkit":
        from hsr.formats.external.railtoolkit_stock import train_from_railtoolkit

        return train_from_railtoolkit(document, source, choice)
    if tool == "osrd":
        from hsr.formats.external.osrd import train_from_osrd

        return train_from_osrd(document, source, choice)
    refuse_choice(choice, source, "train")
    if tool == "ttobench":
        from hsr.formats.external.ttobench import train_from_ttobench

        return train_from_ttobench(document, source)
    check_format(document.pop("format", None), source, FORMAT)
    return Imported(build(Train, {"name": file.stem, **document}, source))


def write_train(train: Train, path: str | Path, *, comment: str = "") -> None:
    """Write `train` as TOML, under a `comment` on where it came from."""
    printable = ("".join(c if c.isprintable() else " " for c in x) for x in comment.splitlines())
    lines = [f"# {part}" for each in printable for part in textwrap.wrap(each, 98)]
    by_speed = isinstance(train.service_deceleration_ms2, tuple)
    lines += _toml_lines(
        {"format": FORMAT if by_speed else format_needed(train), **to_plain(train)}
    )
    write_text(path, "\n".join(lines) + "\n")


def _toml_lines(section: dict[str, Any], prefix: str = "") -> list[str]:
    """Like tomli-w's own layout, but a curve has one pair a line instead of one number."""
    lines = [
        f"{key} = {toml_value(value)}"
        for key, value in section.items()
        if not isinstance(value, dict)
    ]
    for key, value in section.items():
        if isinstance(value, dict):
            lines += ["", f"[{prefix}{key}]", *_toml_lines(value, f"{prefix}{key}.")]
    return lines


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(x)}" for key, x in value.items()) + " }"
    if not isinstance(value, list):
        return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
    items = [toml_value(each) for each in value]
    if sum(map(len, items)) <= 70:
        return f"[{', '.join(items)}]"
    return "[\n" + "".join(f"    {each},\n" for each in items) + "]"
