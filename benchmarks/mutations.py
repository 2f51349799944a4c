"""Do the tests bite? Seeds faults in the estimator, the physics and the alert rules, in a scratch copy.

python benchmarks/mutations.py record FOLDER [TEST...]   copy the tree; note each test's lines and cost
python benchmarks/mutations.py run FOLDER [--faults 100 --seed 0] [--part 1/2] [--survivors]
python benchmarks/mutations.py report FOLDER
"""

import argparse
import json
import os
import shutil
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.mutating.faults import drawn, faults_in
from benchmarks.mutating.reach import PACKAGES, Reach, Recorder, renumber
from benchmarks.mutating.trial import InTurn, forked, run_pytest, warm_up

ROOT = Path(__file__).resolve().parents[1]
TARGETS = (
    *("twin/asset.py", "twin/crack", "twin/joint", "twin/shaker", "twin/verdict"),
    *("twin/fracture", "twin/vibration", "twin/service/alerting"),
)
CAUGHT = ("failed", "hung", "crashed")
_COPIED = (*PACKAGES, "examples", "deploy", "docs", "pyproject.toml", "README.md")


def record(folder, tests, source=ROOT):
    """Tests that are not named keep their earlier record, so a new test costs only its own time."""
    copy, path = folder / "tree", folder / "record.json"
    known = json.loads(path.read_text()) if path.exists() else {"tests": {}, "libraries": []}
    if not path.exists() and folder.exists() and any(folder.iterdir()):
        sys.exit(f"{folder} holds other files. Name a new folder.")
    for file in {file for test in known["tests"].values() for file in test["lines"]}:
        old, new = ((root / file).read_text() if (root / file).exists() else "" for root in (copy, source))
        if old != new:
            renumber(known["tests"], file, old, new)
    _copy_tree(source, copy)
    path.write_text(json.dumps(known))

    def work():
        recorder = Recorder(copy)
        if (status := run_pytest(tests, recorder)) > 1:
            return status
        kept = {name: test for name, test in known["tests"].items() if not name.startswith(tuple(tests))}
        kept = {name: test for name, test in kept.items() if (copy / name.partition("::")[0]).exists()}
        names = [name for name in sys.modules if name.count(".") < 2 and "._" not in f".{name}"]
        libraries = {name for name in names if not name.startswith((*PACKAGES, "conftest"))}
        libraries = sorted(libraries.union(known["libraries"]))
        path.write_text(json.dumps({"tests": kept | recorder.tests(), "libraries": libraries}))
        return 0

    status, seconds = forked(copy, work)
    if status:
        sys.exit("The tests could not be run, so nothing was recorded.")
    print(f"Recorded in {seconds:.0f} s of CPU. Tests that failed or were skipped will not be used.")


def _copy_tree(source, copy):
    """Kernels compiled in the copy stay: their names follow their content, so a stale one is never used."""
    for path in list(copy.rglob("*")):
        if path.is_file() and path.suffix not in (".nbi", ".nbc"):
            path.unlink()
    copy.mkdir(parents=True, exist_ok=True)
    for name in _COPIED:
        if (source / name).is_dir():
            shutil.copytree(
                source / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"), dirs_exist_ok=True
            )
        elif (source / name).exists():
            shutil.copy2(source / name, copy / name)


def results_in(folder):
    """The newest for each fault."""
    path = folder / "results.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return {result["name"]: result for result in map(json.loads, lines)}


def run(folder, count, seed, targets, part, survivors, budget_s):
    """Goes on where an interrupted run stopped."""
    copy, done = folder / "tree", results_in(folder)
    known = json.loads((folder / "record.json").read_text())
    files = [str(path.relative_to(copy)) for path in sorted(copy.glob("twin/**/*.py"))]
    every = [
        fault
        for file in files
        if file.startswith(tuple(targets))
        for fault in faults_in(file, (copy / file).read_text())
    ]
    chosen = [fault for fault in every if fault.name in done] if survivors else drawn(every, count, seed)
    settled = {name for name, result in done.items() if result["outcome"] in CAUGHT or not survivors}
    for name in sorted(done.keys() - settled - {fault.name for fault in every}):
        print(f"Not tried again, since its line has changed or lies outside --within: {name}")
    reach = Reach(copy, known["tests"])
    warm_up(known["libraries"])
    for fault in chosen[part[0] - 1 :: part[1]]:
        if fault.name not in settled:
            result = tried(fault, copy, reach, budget_s)
            with (folder / "results.jsonl").open("a") as results:
                results.write(json.dumps(result) + "\n")
            print(_headline(result), flush=True)


def tried(fault, copy, reach, budget_s):
    source, tests, planned = (copy / fault.file).read_text(), reach.tests_of(fault), {}
    for name in tests:
        if not planned or sum(planned.values()) + reach.seconds[name] <= budget_s:
            planned[name] = reach.seconds[name]
    result = {"name": fault.name, "file": fault.file, "line": fault.span[0], "kind": fault.kind}
    result |= {"diff": fault.diff(source), "tests": len(tests), "planned": len(planned)}
    if not tests:
        return result | {"outcome": "unreached", "by": None, "cpu_s": 0.0}
    with tempfile.TemporaryDirectory(dir=copy.parent) as scratch:
        root, progress, log = (Path(scratch) / name for name in ("tree", "progress", "log"))
        # Links cost nothing, and Python and numba replace their cached files, never writing into them.
        shutil.copytree(copy, root, copy_function=os.link)
        path = root / fault.file
        for stale in (path, *path.parent.glob(f"__pycache__/{path.stem}.*.pyc")):
            stale.unlink()
        path.write_text(fault.applied(source))
        progress.write_text("importing")
        arguments = ["-x", "--tb=line", f"--basetemp={scratch}/tmp"]
        arguments += dict.fromkeys(name.partition("::")[0] for name in planned)
        status, seconds = forked(root, lambda: run_pytest(arguments, InTurn(planned, progress)), log)
        if status == 0:
            outcome = "survived" if len(planned) == len(tests) else "unfinished"
        elif status in (-signal.SIGPROF, -signal.SIGALRM):
            outcome = "hung"
        elif status in (-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGFPE):
            outcome = "crashed"
        elif status == 1 or "ERROR collecting" in (told := log.read_text()) or "loading conftest" in told:
            outcome = "failed"
        else:
            outcome = "error"
            print(told, file=sys.stderr)
        return result | {"outcome": outcome, "by": progress.read_text() if status else None, "cpu_s": seconds}


def _headline(result):
    how = result["by"] or f"{result['planned']} of {result['tests']} tests"
    return "{outcome:10} {file}:{line} ({kind}, {cpu_s:.0f} s) ".format(**result) + how


def report(folder):
    results = sorted(
        results_in(folder).values(), key=lambda one: (one["outcome"] not in CAUGHT, one["file"], one["line"])
    )
    for result in results:
        print(_headline(result), result["diff"], "", sep="\n")
    counts = Counter(result["outcome"] for result in results)
    caught, minutes = sum(counts[name] for name in CAUGHT), sum(one["cpu_s"] for one in results) / 60
    print(f"Caught {caught} of {len(results)} in {minutes:.1f} CPU minutes:", dict(counts))


def _part(text):
    number, parts = map(int, text.split("/"))
    if not 1 <= number <= parts:
        raise ValueError(text)
    return number, parts


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("step", choices=("record", "run", "report"))
    parser.add_argument("folder", type=lambda text: Path(text).resolve(), help="for the copy and the results")
    parser.add_argument("tests", nargs="*", default=["tests/twin"], help="to record; default tests/twin")
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--within", nargs="+", default=TARGETS, metavar="PATH", help="where faults may go")
    parser.add_argument("--part", type=_part, default=(1, 1), metavar="K/N", help="this process's share")
    parser.add_argument("--survivors", action="store_true", help="try again the faults not yet caught")
    parser.add_argument("--budget", type=float, default=20, metavar="S", help="CPU seconds of tests a fault")
    given = parser.parse_args()
    os.environ["SHM_TWIN_DATA"] = os.path.abspath(
        os.environ.get("SHM_TWIN_DATA", ROOT.parent / "shared" / "data")
    )
    if given.step == "record":
        record(
            given.folder,
            [os.path.relpath(test, ROOT) if os.path.exists(test) else test for test in given.tests],
        )
    elif not (given.folder / "record.json").exists():
        parser.error(f"nothing is recorded in {given.folder}; begin with `record`")
    elif given.step == "run":
        run(given.folder, given.faults, given.seed, given.within, given.part, given.survivors, given.budget)
    else:
        report(given.folder)


if __name__ == "__main__":
    main()
