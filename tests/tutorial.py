"""The tutorial's workbook and train, made from the page as a reader would type them in."""

import re
from pathlib import Path

from openpyxl import Workbook

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.md"


def write_inputs(folder):
    """Returns the paths of the line and of the train."""
    text, workbook = TUTORIAL.read_text(encoding="utf-8"), Workbook()
    workbook.remove(workbook.active)
    for name, table in re.findall(r"^Sheet `(\w+)`.*\n\n((?:\|.*\n)+)", text, re.MULTILINE):
        sheet = workbook.create_sheet(name)
        header, _, *rows = table.splitlines()
        for row in (header, *rows):
            cells = (each.strip() for each in row.strip("|").split("|"))
            sheet.append([float(x) if re.fullmatch(r"-?[\d.]+", x) else x for x in cells])
    line, train = folder / "line.xlsx", folder / "train.toml"
    workbook.save(line)
    train.write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1], encoding="utf-8")
    return line, train
