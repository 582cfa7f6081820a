"""Print the oldest libraries that pyproject.toml allows, as a requirements file for pip."""

import sys
import tomllib
from pathlib import Path

if sys.version_info >= (3, 13):
    sys.exit("The oldest libraries need Python 3.11 or 3.12: make test-floors PYTHON=python3.12")

text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
project = tomllib.loads(text)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    versions, semicolon, marker = requirement.partition(";")
    # A bare ceiling only narrows another line, for one platform.
    if ">=" not in versions and not ("<" in versions and marker):
        sys.exit(f"pyproject.toml: give {requirement} a lower bound, with >=")
    print(versions.replace(">=", "==") + semicolon + marker)
