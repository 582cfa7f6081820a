"""Kernels use numba's undocumented options where it has them, and work where it does not."""

import runpy

import numba
import numpy as np
import pytest
from numba.core import cpu

UNDOCUMENTED = {"_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"}
KERNELS = """
from hsr.kernels import jit

@jit.inner_vector_kernel
def _first(values):
    return values[0]

@jit.inner_kernel
def ends(values):
    return _first(values) + values[-1]
"""


@pytest.fixture
def kernels(tmp_path):
    """In a new file, so that nothing comes from a cache."""
    (tmp_path / "kernels.py").write_text(KERNELS)
    return lambda: runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)


def test_this_numba_has_them_all(kernels):
    """If one goes, users lose only speed, and this is the place where it shows."""
    assert kernels()["_first"].targetoptions.keys() >= UNDOCUMENTED


def test_a_numba_that_refuses_them_still_compiles(kernels, monkeypatch):
    for table in cpu.CPUTargetOptions.__mro__:
        for name in UNDOCUMENTED & vars(table).keys():
            monkeypatch.delattr(table, name)
    with pytest.raises(KeyError, match="Unrecognized options"):
        numba.njit(_nrt=False)(lambda: 0)()
    assert kernels()["ends"](np.array([3.0, 5.0, 4.0])) == 7


def test_a_numba_that_has_moved_its_table_gets_none(kernels, monkeypatch):
    monkeypatch.delattr(cpu, "CPUTargetOptions")
    assert not kernels()["_first"].targetoptions.keys() & UNDOCUMENTED
