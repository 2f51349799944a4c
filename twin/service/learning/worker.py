"""The learner's process: a question a line on standard input, and a lesson a line on standard output."""

import os
import queue
import sys
import threading
from pathlib import Path

from pydantic_core import from_json

from twin.service.learning.teachers import Question, answer


def _read(questions: "queue.SimpleQueue[bytes]") -> None:
    for line in sys.stdin.buffer:
        questions.put(line)
    os._exit(0)  # the twin has gone, however it ended, and nobody waits for the lesson in hand


def main(folder: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # live readings go first
    questions: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(questions,), daemon=True).start()
    while True:
        print(answer(folder, Question(*from_json(questions.get()))).model_dump_json(), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
