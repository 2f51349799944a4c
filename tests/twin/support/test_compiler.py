"""The kernel cache, on a small package that is upgraded between runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from twin.asset import warm_up
from twin.crack.kernels import ahead
from twin.support.cores import usable_cores

ROOT = Path(__file__).parents[3]
PACKAGE = {
    "constants": "from typing import NamedTuple\nSCALE = 2.0\n"
    "class Pair(NamedTuple):\n a: float\n b: float\n",
    "inner": "from twin.support.compiler import kernel\n@kernel\ndef shift(x):\n return x + 1\n",
    "outer": "from twin.support.compiler import kernel\nfrom lab import constants\n"
    "from lab.inner import shift\n@kernel\ndef scaled(pair):\n return constants.SCALE * shift(pair.a)\n",
}
# Each call imports the package anew, as a new process would, and prints its result and its cache hits.
RUN = """
import sys
from pathlib import Path
def run(file=None, old="", new=""):
    if file:
        Path(file).write_text(Path(file).read_text().replace(old, new))
    for name in [name for name in sys.modules if name.startswith("lab")]:
        del sys.modules[name]
    if cache := sys.modules.get("twin.support.kernel_cache"):
        cache._file_digest.cache_clear()
    from lab import constants, outer
    print(outer.scaled(constants.Pair(a=1.0, b=100.0)), sum(outer.scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "lab").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "lab" / f"{name}.py").write_text(text)

    def run(script="run()", **variables):
        usual = {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": "kernels"}
        command = [sys.executable, "-c", RUN + script]
        environment = os.environ | usual | variables
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_a_kernel_is_compiled_again_when_what_it_uses_changes_and_only_then(run, tmp_path):
    assert run().stdout == "4.0 0\n"
    upgrades = r"""
run("lab/inner.py")
run("lab/constants.py", "SCALE", "UNUSED = 1\nSCALE")
run("lab/inner.py", "x + 1", "x + 2")
run("lab/constants.py", "2.0", "3.0")
for index in Path("kernels").rglob("outer*.nbi"):
    index.write_bytes(b"")
run()
run()
"""
    assert run(upgrades).stdout.splitlines() == ["4.0 1", "4.0 1", "6.0 0", "9.0 0", "9.0 0", "9.0 1"]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2
    assert run(r'run("lab/constants.py", "a: float\n b", "b: float\n a")').stdout == "9.0 0\n"


def test_a_kernel_is_compiled_again_when_the_compiler_itself_changes(run, tmp_path):
    shutil.copytree(
        ROOT / "twin" / "support", tmp_path / "twin" / "support", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "twin" / "__init__.py").touch()
    script = 'run()\nrun()\nrun("twin/support/vector_maths.py", "range(14)", "range(15)")'
    assert run(script, PYTHONPATH=str(tmp_path)).stdout.splitlines() == ["4.0 0", "4.0 1", "4.0 0"]


def test_progress_is_reported_only_when_something_is_compiled(run):
    script = (
        "run()\nfrom twin.support.compile_progress import PROGRESS\nprint(PROGRESS.done, PROGRESS.is_open)"
    )
    (done, is_open), again = run(script).stdout.split()[-2:], run(script).stdout.split()[-2:]
    assert (int(done) >= 2, is_open, again) == (True, "False", ["0", "False"])


def test_kernels_run_where_no_folder_can_be_written(run, tmp_path):
    blocked = tmp_path / "lab" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    done = run(NUMBA_CACHE_DIR="", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert done.stdout == "4.0 0\n"
    assert "Set NUMBA_CACHE_DIR" in done.stderr


def test_no_kernel_uses_numbas_own_cache():
    sources = [path for package in ("twin", "sensors", "replay") for path in (ROOT / package).rglob("*.py")]
    assert not [path for path in sources if re.search(r"\bcache=True", path.read_text(encoding="utf-8"))]


def test_the_side_compiler_has_the_types_that_a_reading_gives_its_kernels():
    warm_up()
    ahead.compile_later_ones()
    kernels = ahead.summarise, ahead.life_percentiles, ahead.grown_once
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]


@pytest.mark.skipif(usable_cores() < 2, reason="it needs a second core")
@pytest.mark.parametrize(("recipe", "hits"), [("second(1.0)", 1), ("1 / 0", 0)])
def test_a_second_process_compiles_a_share_and_may_fail(tmp_path, recipe, hits):
    (tmp_path / "pair.py").write_text(
        "from twin.support.compiler import kernel\nfrom twin.support.side_compiler import SideCompiler\n"
        "@kernel\ndef first(x):\n return x + 1\n@kernel\ndef second(x):\n return 2 * x\n"
        f"def recipe():\n {recipe}\nSideCompiler([first], [second], recipe)\n"
    )
    code = "from pair import *; print(second(first(1.0)), sum(second.stats.cache_hits.values()))"
    variables = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.stdout == f"4.0 {hits}\n"
