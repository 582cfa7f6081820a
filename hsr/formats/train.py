"""Train files."""

import textwrap
from pathlib import Path
from typing import Any

import tomli_w

from hsr.formats.documents import build, check_format, read_document, to_plain
from hsr.formats.writing import write_text
from hsr.model.train import Train

FORMAT = 1


def read_train(path: str | Path) -> Train:
    """Read a train file."""
    document = read_document(path)
    check_format(document.pop("format", None), str(path), FORMAT)
    return build(Train, {"name": Path(path).stem, **document}, str(path))


def write_train(train: Train, path: str | Path, *, comment: str = "") -> None:
    """Write `train` as TOML, under a `comment` on where it came from."""
    printable = ("".join(c if c.isprintable() else " " for c in x) for x in comment.splitlines())
    lines = [f"# {part}" for each in printable for part in textwrap.wrap(each, 98)]
    lines += _toml_lines({"format": FORMAT, **to_plain(train)})
    write_text(path, "\n".join(lines) + "\n")


def _toml_lines(section: dict[str, Any], prefix: str = "") -> list[str]:
    """Like tomli-w's own layout, but a curve has one pair a line instead of one number."""
    lines = [
        f"{key} = {_toml_value(value)}"
        for key, value in section.items()
        if not isinstance(value, dict)
    ]
    for key, value in section.items():
        if isinstance(value, dict):
            lines += ["", f"[{prefix}{key}]", *_toml_lines(value, f"{prefix}{key}.")]
    return lines


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml_value(x)}" for key, x in value.items()) + " }"
    if not isinstance(value, list):
        return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
    items = [_toml_value(each) for each in value]
    if sum(map(len, items)) <= 70:
        return f"[{', '.join(items)}]"
    return "[\n" + "".join(f"    {each},\n" for each in items) + "]"
