"""A cached kernel is the code that compiling would give, whoever else shares the cache."""

import os
import shutil
import subprocess
import sys

import pytest

KERNEL = """
from hippsyn.core.kernels import kernel
{imports}
@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = """
from toy.kernels.scaled import scaled
print(scaled({}), sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def python(tmp_path):
    """Run a program in a folder with a package `toy`, and a cache of its own."""
    (tmp_path / "toy" / "kernels").mkdir(parents=True)

    def run(program, **variables):
        environment = os.environ | {"HIPPSYN_CACHE": str(tmp_path / "cache")} | variables
        line = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).strip()

    return run


def test_an_edit_at_the_end_of_a_chain_of_imports_is_noticed(python, tmp_path):
    files = {
        "kernels/scaled.py": KERNEL.format(imports="from . import FACTOR"),
        "kernels/__init__.py": "from .. import (\n    first,\n)\nFACTOR = first.FACTOR",
        "first.py": "if True:\n    from .second import FACTOR",
        "second/__init__.py": "from .third import *",
        "second/third.py": "FACTOR = 2",
    }
    (tmp_path / "toy" / "second").mkdir()
    for name, text in files.items():
        (tmp_path / "toy" / name).write_text(text)
    assert [python(CALL.format(7)), python(CALL.format(7))] == ["14 0", "14 1"]
    (tmp_path / "toy/second/third.py").write_text("FACTOR = 3")
    assert python(CALL.format(7)) == "21 0"


@pytest.mark.slow
def test_a_users_kernel_follows_the_package_whose_copies_share_theirs(python, root, tmp_path):
    for place in ("old", "new"):
        shutil.copytree(root / "core", tmp_path / place / "hippsyn" / "core")
        (tmp_path / place / "hippsyn" / "__init__.py").touch()
    for place, factor in (("old", 2), ("new", 3)):
        (tmp_path / place / "hippsyn" / "factor.py").write_text(f"FACTOR = {factor}")
        (tmp_path / place / "hippsyn" / "same.py").write_text(KERNEL.format(imports="FACTOR = 5"))
    imports = "from hippsyn.factor import FACTOR"
    (tmp_path / "toy/kernels/scaled.py").write_text(KERNEL.format(imports=imports))
    both = CALL.format(7) + CALL.format(7).replace("toy.kernels.scaled", "hippsyn.same")
    assert python(both, PYTHONPATH=str(tmp_path / "old")) == "14 0\n35 0"
    assert python(both, PYTHONPATH=str(tmp_path / "new")) == "21 0\n35 1"


@pytest.mark.parametrize(
    ("argument", "variables"),
    [(0.5, {}), (7, {"NUMBA_CPU_FEATURES": ""})],
    ids=["another type", "other features"],
)
def test_two_jobs_that_compile_at_once_write_no_file_in_common(
    argument, variables, python, tmp_path
):
    """Each finds the cache empty. If they chose one name, either might get the other's code."""
    (tmp_path / "toy/kernels/scaled.py").write_text(KERNEL.format(imports="FACTOR = 2"))

    def written(cache, argument, **variables):
        folder = tmp_path / cache
        python(CALL.format(argument), HIPPSYN_CACHE=str(folder), **variables)
        return {path.relative_to(folder) for path in folder.rglob("*.nb?")}

    first, second = written("first", 7), written("second", argument, **variables)
    assert first and second and not first & second


WRITER = """
import ctypes
from llvmlite import ir
from hippsyn.core.kernels import machine_code

def write(module, name, number):
    print("compiled")
    function = ir.Function(module, ir.FunctionType(ir.IntType(64), []), name)
    ir.IRBuilder(function.append_basic_block()).ret(ir.IntType(64)(number))

def call(number):
    print(ctypes.CFUNCTYPE(ctypes.c_int64)(machine_code(write, number))())
"""


def test_machine_code_is_cached_and_compiled_again_if_damaged(python, tmp_path):
    (tmp_path / "writer.py").write_text(WRITER)

    def call(number):
        return python(f"import writer; writer.call({number})", HIPPSYN_CACHE=str(tmp_path)).split()

    assert [call(7), call(7)] == [["compiled", "7"], ["7"]]
    (path,) = tmp_path.rglob("code_*")
    path.write_bytes(path.read_bytes().replace(b"\x07", b"\x08"))
    assert [call(7), call(8)] == [["compiled", "7"], ["compiled", "8"]]
