"""An earlier commit's code, to run beside this one as a baseline. It needs the git history."""

import atexit
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASED = "3652ecb"
HSR = (sys.executable, "-c", "from hsr_app.cli.main import main; main()")


@cache
def tree_of(commit: str = RELEASED) -> Path:
    """A temporary copy of the commit's files."""
    folder = Path(tempfile.mkdtemp(prefix=f"hsr-{commit}-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    shutil.copytree(folder / "data", folder / "hsr_data")
    return folder


def environment_of(tree: Path) -> dict[str, str]:
    """With this, a Python process imports the product from `tree`. Start it outside `ROOT`."""
    paths = filter(None, (str(tree), os.environ.get("PYTHONPATH")))
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
