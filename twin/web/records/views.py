"""The fleet, one test and one material, with what a live twin has on record about them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sensors.messages import SetupMessage
from sensors.setups import numbered
from twin.config import Config
from twin.fleet import Card, FleetSource, RecordedFleet, Records, Row
from twin.studies.materials.outcome import against_outcome
from twin.verdict.stage import not_yet_read
from twin.web.fleet_view import alerts_by_asset, life_used, summary
from twin.web.records.story import end_of, why_it_moved
from twin.web.records.words import loads_in_words, specimen_words
from twin.web.report.assumptions import assumptions
from twin.web.thinning import thinned
from twin.web.views import Views

_TESTS_OF_A_MATERIAL = 100
_LAST_ESTIMATES = 50
_RESULTS_KEPT = 1000


def pace(config: Config) -> float | None:
    """Cycles a second, if the config states them."""
    return (config.shaker and config.shaker.cycles_per_s) or config.rig.frequency_hz


def lesson_view(setup: SetupMessage | None) -> Row | None:
    if setup is None or setup.material is None or setup.imported:
        return None
    if setup.learnt is None:
        return {
            "is_awaited": setup.awaits_lesson,
            "is_declined": not setup.awaits_lesson,
            "tests": [],
            "remarks": [],
        }
    return {"tests": setup.learnt.tests, "remarks": setup.learnt.remarks}


def _line(card: Card) -> Row:
    """What the page always shows of a test."""
    return {
        "specimen": specimen_words(card.config),
        "material": card.setup and card.setup.material,
        "load": loads_in_words(card)[-1][1],
        "outcome": card.close and card.close.outcome,
        "cycles_per_s": pace(card.config),
    }


def _not_yet_read(card: Card) -> Row:
    return not_yet_read(card.asset).as_dict()


class RecordViews:
    def __init__(self, views: Views, source: FleetSource, records: Records) -> None:
        self._views, self._source, self._records = views, source, records
        self._results: dict[tuple[str, str, int], tuple[object, Any]] = {}

    def fleet(self, now: float, most_closed: int | None) -> Row:
        found, put_away = self._records.in_view(most_closed)
        cards = {card.asset: card for card, _ in found}
        rows = self._views.fleet(now, [row or _not_yet_read(card) for card, row in found])
        served = self._records.defaults("")
        return {
            "rows": [row | _line(cards[row["asset"]]) for row in rows],
            "closed_left_out": put_away,
            "needs_setups": not (served.geometry or served.joint or served.assets),
        }

    def test(self, asset: str, test: int | None, now: float) -> Row | None:
        if (card := self._records.card(asset, test)) is None:
            return None
        if card.has_estimates and card.test == card.latest_test:
            view = self._views.asset(asset, now)
        else:
            view = dict(self._kept("drawing", card, lambda: self._drawing(card, now)))
            if card.test == card.latest_test:
                alerts = alerts_by_asset(self._source.alerts()).get(asset, [])
                view["summary"] = summary(_not_yet_read(card), alerts, {}, now)
        if view is not None:
            view["summary"] = view["summary"] | _line(card)
            view["record"] = self._record(card)
        return view

    def material(self, name: str) -> Row:
        tests = [
            {"asset": card.asset, "test": card.test, "name": numbered(card.asset, card.test), **_line(card)}
            | self._standing(card)
            for card in self._records.of_material(name, _TESTS_OF_A_MATERIAL)
        ]
        return {
            "name": tests[0]["material"] if tests else name,
            "tests": tests,
            "is_cut": len(tests) == _TESTS_OF_A_MATERIAL,
        }

    def _standing(self, card: Card) -> Row:
        return {
            "is_closed": card.close is not None,
            "is_imported": bool(card.setup and card.setup.imported),
            "left_out": card.left_out,
            "lesson": lesson_view(card.setup),
            "result": card.close and self._kept("result", card, lambda: self._result(card)),
        }

    def _record(self, card: Card) -> Row:
        loads, corrections = loads_in_words(card), self._records.corrections(card)
        last = self._records.last_estimates(card, _LAST_ESTIMATES)
        return {
            "test": card.test,
            "latest_test": card.latest_test,
            "has_setup": card.setup is not None,
            "is_described": bool(card.config.geometry or card.config.joint or card.config.shaker),
            "notes": list((card.setup.notes or {}).items()) if card.setup else [],
            "assumptions": assumptions(card.config),
            "drawing": {name: card.config.document.get(name) for name in ("geometry", "joint", "failure")},
            "loads": [{"cycle": cycle, "words": words} for cycle, words in loads],
            "corrections": [
                {"made_at": each["made_at"], "cause": each["cause"], "at": life_used(each["before"])}
                | {"unit": each["before"]["rul_unit"], "end_before": end_of(each["before"])}
                for each in corrections
            ],
            "why": why_it_moved(last, corrections, loads),
            "as_issued": self._kept(
                "issued", card, lambda: _curves(self._records.as_issued(card, if_corrected=True))
            ),
            **self._standing(card),
        }

    def _drawing(self, card: Card, now: float) -> Row:
        rows = self._records.estimates(card) or [_not_yet_read(card)]
        view = Views(RecordedFleet({card.asset: rows}, lambda _: self._records.details(card)), {}).asset(
            card.asset, now
        )
        return view or {}

    def _result(self, card: Card) -> Row | None:
        """How the forecasts turned out. A test that was imported issued none."""
        issued, last = self._records.as_issued(card), self._records.last_estimates(card, 1)
        if not last or not (end := life_used(ending := last[0][1])):
            return None
        unit = ending["rul_unit"]
        repairs = [
            life_used(row) or 0.0
            for row in issued
            if row["kind"] in ("repair", "overload") and row["rul_unit"] == unit
        ]
        changes = [cycle for cycle, _ in loads_in_words(card) if unit == "cycles"]
        since = max(moment for moment in (0.0, *repairs, *changes) if moment < end)
        is_imported = card.setup and card.setup.imported
        broke = bool(card.close and card.close.outcome == "broke")
        return against_outcome([] if is_imported else issued, end, unit, since, broke)

    def _kept(self, what: str, card: Card, make: Callable[[], Any]) -> Any:
        """These read a test's whole history, so they are made again only when that changes."""
        key, stamp = (
            (what, card.asset, card.test),
            (self._records.stamp(card), card.close, card.has_estimates),
        )
        kept = self._results.get(key)
        if kept is None or kept[0] != stamp:
            if len(self._results) >= _RESULTS_KEPT:
                self._results.clear()
            kept = self._results[key] = stamp, make()
        return kept[1]


def _curves(rows: list[Row]) -> dict[str, Row]:
    """The remaining life against the life used, for each unit of life."""
    curves = {}
    for unit in {row["rul_unit"] for row in rows}:
        own = sorted(
            (row for row in rows if row["rul_unit"] == unit and life_used(row) is not None), key=_used
        )
        columns = {
            name: np.array([row[f"rul_{name}"] for row in own], dtype=float) for name in ("p05", "p50", "p95")
        }
        curves[unit] = thinned(np.array(list(map(_used, own))), **columns)
    return curves


def _used(row: Row) -> float:
    return float(life_used(row) or 0.0)
