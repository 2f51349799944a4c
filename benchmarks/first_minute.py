"""The first minute, with nothing compiled, beside an earlier release's.

    python benchmarks/first_minute.py RELEASE_FOLDER

Each run gets an empty NUMBA_CACHE_DIR, and both trees use this Python and its libraries. Each is copied, and
its bytecode made beforehand, as pip does on installing. Figures are medians of three turns each.
Run it on a quiet machine.
"""

import argparse
import compileall
import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np

ROUNDS = 3
HERE = Path(__file__).resolve().parents[1]


@contextlib.contextmanager
def cold_twin(tree, *words):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "twin", *map(str, words)]
        variables = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": folder, "PYTHONUNBUFFERED": "1"}
        with subprocess.Popen(
            command, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            try:
                yield process
            finally:
                process.terminate()
                process.communicate()


def await_line(process, pattern):
    for line in process.stdout:
        if found := re.search(pattern, line):
            return found[0]
    sys.exit(f"{process.args} ended before it printed {pattern}")


def demo_s(tree):
    """Until the address is printed and its page answers, and until the first estimate is printed."""
    began = time.monotonic()
    with cold_twin(tree, "demo", "--http", "127.0.0.1:0") as process:
        url = await_line(process, r"http://127\.0\.0\.1:\d+/")
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=60).close()
        address_s = time.monotonic() - began
        await_line(process, r"^ *[\d,]+  (lamb|optical)")
        return address_s, time.monotonic() - began


def replay_s(tree, examples):
    began = time.monotonic()
    paths = examples / "fuselage-panel.toml", examples / "fuselage-readings.csv"
    with cold_twin(tree, "replay", *paths) as process:
        output = process.stdout.read()
        if process.wait():
            sys.exit(output)
        return time.monotonic() - began


def installed(source, tree):
    for package in ("twin", "sensors", "replay"):
        shutil.copytree(source / package, tree / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(tree, quiet=1)
    return tree


def median_seconds(release):
    """The release's and this tree's. They take turns, since a machine's speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        trees = installed(release, Path(folder, "old")), installed(HERE, Path(folder, "new"))
        rounds = [
            [(*demo_s(tree), replay_s(tree, release / "examples")) for tree in trees] for _ in range(ROUNDS)
        ]
    return np.median(rounds, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path, help="a checkout of the release; nothing is written to it")
    release = parser.parse_args().release.resolve()
    if not (release / "twin" / "__main__.py").is_file():
        parser.error(f"{release} is not a checkout of shm-twin")
    old, new = median_seconds(release)
    print(f"{'seconds until':<28}{'release':>9}{'this':>9}{'ratio':>8}")
    names = ("the demo's page answers", "the demo's first estimate", "a first replay ends")
    for name, before, now in zip(names, old, new, strict=True):
        print(f"{name:<28}{before:>9.1f}{now:>9.1f}{now / before:>8.3f}")


if __name__ == "__main__":
    main()
