"""Train files."""

import textwrap
from pathlib import Path
from typing import Any

import tomli_w

from hsr.formats import bundled
from hsr.formats.checks.train_plausibility import train_warnings
from hsr.formats.external.imported import Imported, refuse_choice, split_choice
from hsr.formats.external.sfera.messages import is_sfera
from hsr.formats.files.documents import build, check_format, read_document
from hsr.formats.files.writing import write_text
from hsr.formats.recognise import expect
from hsr.model.errors import InputError
from hsr.model.train import Train
from hsr.model.values import format_needed, to_plain

FORMAT = 2


def read_train(path: str | Path, *, journey: str | Path | None = None) -> Train:
    """Read a train.

    Args:
        path: A train file, a TTOBench train, or railtoolkit or OSRD rolling stock
            (docs/formats.md). Where a file holds several trains, `file#id` chooses one.
        journey: A SFERA journey, whose train figures are laid over it.

    Returns:
        The `Train`.

    Raises:
        InputError: The file is missing or wrong. The message says where, and what to do.
    """
    imported = import_train(path)
    train = imported.announce(path, train_warnings(imported.value))
    return train_on_line(train, journey) or train


def train_on_line(train: Train | None, line_path: str | Path | None) -> Train | None:
    """`train` with the figures of the line's file laid over it, if that is a SFERA journey.

    Without a `train` they are laid over the bundled one, and without figures there is then none.
    """
    if line_path is None or not is_sfera(line_path):
        return train
    from hsr.formats.external.sfera.journey import train_from_sfera

    imported = train_from_sfera(line_path, train, bundled_train)
    if imported is None or imported.value == train:
        return train
    return imported.announce(f"The train of {line_path}", new_warnings(imported.value, train))


def new_warnings(train: Train, before: Train | None) -> list[str]:
    said = train_warnings(before) if before else []
    return [each for each in train_warnings(train) if each not in said]


def bundled_train() -> Train:
    return read_train(bundled.TRAIN)


def import_train(path: str | Path, under: Train | None = None) -> Imported[Train]:
    """`read_train`, with its notes handed back instead of logged. SFERA's figures need `under`."""
    if is_sfera(path):
        from hsr.formats.external.sfera.journey import train_from_sfera

        if (imported := train_from_sfera(path, under, bundled_train)) is None:
            raise InputError(f"{path}: there is no <TrainCharacteristics>. Give a train file.")
        return imported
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
    """Write a train as TOML, whole or not at all.

    Args:
        train: The `Train`.
        path: The file.
        comment: Text for the top of the file, on where the train came from.

    Raises:
        InputError: It cannot be written there.
    """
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
