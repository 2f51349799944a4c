"""Has lessons worked out in another process. In a thread, a fit of some seconds would slow every reading."""

import itertools
import logging
import os
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future
from enum import IntEnum
from pathlib import Path

from pydantic_core import to_json

from sensors.setups import Lesson
from twin.service.learning.teachers import Question

log = logging.getLogger(__name__)
# Long enough for the first run's compiling. A test that waits for its lesson has no estimates meanwhile.
_PATIENCE_S = 180.0
_TRIES = 2
_FAILED = Lesson(
    remarks=("The learning failed, so this test starts from its stated prior. See the twin's log.",)
)


class Urgency(IntEnum):
    test_waits = 0
    person_waits = 1
    in_advance = 2


class Learner:
    """Safe from any thread. The process starts with the first question, and remembers its latest fits."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._waiting: queue.PriorityQueue[tuple[int, int, Question | None, Future[Lesson]]] = (
            queue.PriorityQueue()
        )
        self._numbers = itertools.count()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_stopping = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="learner", daemon=True)

    def ask(self, question: Question, urgency: Urgency) -> Future[Lesson]:
        """If the twin stops first, the future is never done."""
        lesson: Future[Lesson] = Future()
        self._waiting.put((urgency, next(self._numbers), question, lesson))
        with self._lock:
            if self._thread.ident is None:
                self._thread.start()
        return lesson

    def stop(self) -> None:
        with self._lock:
            self._is_stopping = True
            if self._process:
                self._process.kill()
        self._waiting.put((-1, next(self._numbers), None, Future()))
        if self._thread.is_alive():
            self._thread.join(5.0)

    def _run(self) -> None:
        while (item := self._waiting.get())[2] is not None:
            _, _, question, lesson = item
            if question and lesson.set_running_or_notify_cancel():
                found = next(filter(None, (self._try(question) for _ in range(_TRIES))), _FAILED)
                if not self._is_stopping:
                    lesson.set_result(found)
        self._end_process()

    def _try(self, question: Question) -> Lesson | None:
        try:
            if (process := self._running_process()) is None:
                return None
            assert process.stdin is not None
            assert process.stdout is not None
            watchdog = threading.Timer(_PATIENCE_S, process.kill)
            watchdog.daemon = True
            watchdog.start()
            try:
                process.stdin.write(to_json(question) + b"\n")
                process.stdin.flush()
                return Lesson.model_validate_json(process.stdout.readline())
            finally:
                watchdog.cancel()
        except (OSError, ValueError):
            if not self._is_stopping:
                log.error("the process that learns %r ended without an answer", question.material)
            self._end_process()
            return None

    def _running_process(self) -> subprocess.Popen[bytes] | None:
        with self._lock:
            if self._process is None and not self._is_stopping:
                paths = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
                settings = {
                    "PYTHONPATH": os.pathsep.join(paths),
                    "PYTHONUTF8": "1",
                    "OPENBLAS_NUM_THREADS": "1",
                }
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "twin.service.learning.worker", str(self._folder.resolve())],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | settings,
                    start_new_session=True,  # Ctrl-C is for the twin, which then ends this process
                )
            return None if self._is_stopping else self._process

    def _end_process(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()
