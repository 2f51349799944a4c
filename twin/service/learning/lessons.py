"""Gives each new set-up its material's lesson, once, and writes it into the journal.

The lesson is of the tests that closed before the test's first set-up. So it is the same however long the
learning takes, and whether or not the twin was stopped meanwhile.
"""

import logging
from concurrent.futures import Future

from sensors.errors import InputError
from sensors.messages import SetupMessage
from sensors.setups import Lesson
from twin.config import parse_config
from twin.config.setups import config_of, kept_lesson
from twin.service.learning.learner import Learner, Urgency
from twin.service.learning.teachers import Question, answer
from twin.service.storage import register
from twin.service.storage.journal import Journal
from twin.service.storage.register import Record
from twin.service.storage.store import Store

log = logging.getLogger(__name__)


class Lessons:
    def __init__(self, store: Store, journal: Journal, learner: Learner | None) -> None:
        self.store, self.journal, self.learner = store, journal, learner
        self._revision = -1
        self._asked: dict[Record, Future[Lesson]] = {}
        self._in_advance: dict[str, Future[Lesson]] = {}
        self._last_close_seq = store.db.execute("SELECT coalesce(max(close_seq), 0) FROM tests").fetchone()[0]

    @property
    def are_awaited(self) -> bool:
        return bool(self._asked)

    def follow(self) -> None:
        """Ask for the lessons that are due, and journal those that have come. Call outside a transaction."""
        if self._revision != self.journal.register.revision:
            self._revision = self.journal.register.revision
            self._ask()
        for record in [record for record, lesson in self._asked.items() if lesson.done()]:
            lesson = self._asked[record].result()
            with self.store.transaction():
                self._write(record, lesson)
            del self._asked[record]

    def _ask(self) -> None:
        db = self.store.db
        due = register.select(db, "awaits_lesson ORDER BY setup_seq")
        for record in self._asked.keys() - due:
            self._asked.pop(record).cancel()
        for record in due:
            if record not in self._asked:
                self._asked[record] = self._lesson(record)
        # The next test is most often like the last, and should find its lesson ready.
        closed = register.select(
            db, "close_seq > ? AND material IS NOT NULL ORDER BY close_seq", self._last_close_seq
        )
        for material, record in {record.material: record for record in closed}.items():
            self._last_close_seq = max(self._last_close_seq, record.close_seq or 0)
            if self.learner and material:
                if earlier := self._in_advance.get(material):
                    earlier.cancel()
                self._in_advance[material] = self.learner.ask(
                    self._question(record, None), Urgency.in_advance
                )

    def _question(self, record: Record, before_seq: int | None) -> Question:
        setup = register.own_setup(self.store.db, record)
        assert setup is not None
        return Question(record.material or "", before_seq, setup.whole_config or {})

    def _lesson(self, record: Record) -> Future[Lesson]:
        question, kept = self._question(record, record.learns_before_seq), self._kept(record)
        query = "SELECT 1 FROM tests WHERE material = ? AND close_seq < ? AND left_out IS NULL"
        has_teachers = kept is None and self.store.db.execute(query, question[:2]).fetchone()
        if has_teachers and self.learner:
            return self.learner.ask(question, Urgency.test_waits)
        lesson: Future[Lesson] = Future()
        lesson.set_result(answer(self.store.folder, question) if has_teachers else kept or Lesson())
        return lesson

    def _kept(self, record: Record) -> Lesson | None:
        filing = self.journal.history(self.journal.progress.assets[record.asset]).filing
        query = "SELECT body FROM notes n JOIN journal USING (seq) WHERE n.asset = ? AND arrival_ns = ?"
        setups = (
            register.stored_message(self.store.db.execute(query, (record.asset, arrival)).fetchone()[0])
            for arrival in reversed(filing.setups.of_test[record.test])
        )
        setup, *earlier = (each for each in setups if isinstance(each, SetupMessage))
        return next(filter(None, (kept_lesson(each, setup) for each in earlier)), None)

    def _write(self, record: Record, lesson: Lesson) -> None:
        assert record.setup_seq is not None
        setup = register.message_at(self.store.db, record.setup_seq)
        assert isinstance(setup, SetupMessage)
        if lesson.config:
            lesson = lesson.model_copy(update={"material": record.material})
        taught = setup.model_copy(update={"learnt": lesson})
        try:
            config_of(parse_config({}), taught)
        except InputError as error:
            lesson = Lesson(remarks=(f"What was learnt does not suit this set-up, and is not used: {error}",))
            taught = setup.model_copy(update={"learnt": lesson})
        self.journal.rewrite(record.setup_seq, taught)
        self.journal.register.save(record._replace(awaits_lesson=False))
        self.journal.progress.resume(self.journal.progress.assets[record.asset])
        if lesson.tests:
            log.info(
                "%s starts from what %r learnt from %s", record.asset, setup.material, ", ".join(lesson.tests)
            )
