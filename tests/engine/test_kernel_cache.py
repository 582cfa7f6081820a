"""Compiled kernels are kept on disk, and must not outlive the formulas in them."""

import shutil
import subprocess
import sys
from pathlib import Path

import hsr

CALLER = """
from hsr.kernels.jit import kernel
from hsr.kernels.steps import mean_speed

@kernel
def call():
    return mean_speed(4.0, 16.0)
"""


def test_a_changed_callee_is_compiled_again(tmp_path):
    kernels = tmp_path / "hsr" / "kernels"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(hsr.__file__).parent / "kernels", kernels, ignore=ignore)
    (tmp_path / "hsr" / "__init__.py").touch()
    (kernels / "caller.py").write_text(CALLER)

    def answer():
        code = "from hsr.kernels.caller import call; print(call())"
        return float(subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path))

    assert answer() == 3
    steps = kernels / "steps.py"
    steps.write_text(steps.read_text().replace("return 0.5 * (np.sqrt", "return 1.0 * (np.sqrt"))
    assert answer() == 6
