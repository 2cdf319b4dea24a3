"""The tests run in an unpacked sdist. That it lacks no file is checked by .ci/build."""

import shutil
import subprocess
import sys


def test_tests_run_in_a_folder_whose_name_is_no_python_name(root, tmp_path):
    unpacked = tmp_path / "hippsyn-1.0"
    (unpacked / "tests").mkdir(parents=True)
    for name in ("__init__.py", "pyproject.toml", "tests/conftest.py"):
        shutil.copy(root / name, unpacked / name)
    (unpacked / "tests/test_root.py").write_text("def test(root): assert root.is_dir()")
    line = [sys.executable, "-m", "pytest"]
    done = subprocess.run(line, cwd=unpacked, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout
