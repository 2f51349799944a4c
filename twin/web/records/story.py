"""Why a test's life moved, in a sentence."""

import itertools

from sensors.flags import flag_code
from twin.fleet import Row
from twin.web.fleet_view import life_used

# A smaller change of the remaining life is not worth explaining.
_NOTICEABLE = 0.03
_SET_ASIDE = {"outlier", "doubtful_cycle", "size_fell", "growth_stalled", "sensors_disagree"}
_EVENTS = {
    "repair": "the part was repaired",
    "overload": "an overload was applied",
    "confirm": "a person answered the warning",
}


def why_it_moved(
    last: list[tuple[float, Row]], corrections: list[Row], loads: list[tuple[float, str]]
) -> str:
    """`last` are the last estimates with their times, the newest first. Counts bring no news."""
    if not last or last[0][1]["kind"] == "close":
        return ""
    news = [
        (at, row, before) for (at, row), (_, before) in itertools.pairwise(last) if row["kind"] != "count"
    ]
    if corrections and corrections[-1]["made_at"] >= (news[0][0] if news else last[-1][0]):
        return _sentence(corrections[-1]["before"], last[0][1], corrections[-1]["cause"])
    if not news:
        is_first = last[0][1]["rul_p50"] is not None and (last[0][1].get("readings") or 2) < 2
        return "The life rests on the prior until a second reading shows the rate of growth." * is_first
    _, row, before = news[0]
    return _sentence(before, row, _cause(before, row, loads))


def end_of(row: Row) -> float | None:
    """When the part is expected to fail: unlike the remaining life, it stays put as the test runs."""
    used = life_used(row)
    return None if used is None or row["rul_p50"] is None else used + row["rul_p50"]


def _change(before: Row, after: Row) -> int:
    """The sign of a change worth telling."""
    old, new = end_of(before), end_of(after)
    if old is None or new is None or abs(new - old) <= _NOTICEABLE * max(after["rul_p50"], 1.0):
        return 0
    return 1 if new > old else -1


def _sentence(before: Row, after: Row, cause: str) -> str:
    old, new = end_of(before) if before["rul_unit"] == after["rul_unit"] else None, end_of(after)
    if after["status"] == "critical":
        return "The failure criterion is reached."
    if new is None:
        return "" if old is None else f"No finite life is expected now, because {cause}."
    if old is None:
        return f"Failure is now expected at about {_moment(new, after)}, because {cause}."
    if not _change(before, after) or _moment(old, after) == _moment(new, after):
        return f"The expected failure stays at about {_moment(new, after)}; {cause}."
    move = f"from about {_moment(old, after)} to {_moment(new, after)}"
    return f"The expected failure moved {move}, because {cause}."


def _moment(used: float, row: Row) -> str:
    """To three digits of the life that is left, so that a late change shows."""
    rounded = round(used, min(0, 3 - len(f"{row['rul_p50']:.0f}")))
    return f"{rounded:,.0f} s" if row["rul_unit"] == "s" else f"cycle {rounded:,.0f}"


def _cause(before: Row, row: Row, loads: list[tuple[float, str]]) -> str:
    change = _change(before, row)
    if row["kind"] == "load":
        words = next((words for cycle, words in loads[1:] if cycle == row["cycle"]), None)
        return f"the load changed to {words[0].lower()}{words[1:]}" if words else "the load was stated again"
    if row["kind"] in _EVENTS:
        return _EVENTS[row["kind"]]
    if row["kind"] == "shaker":
        amount = "about the same" if not change else "less" if change > 0 else "more"
        return f"the shaker's last block showed {amount} damage or load"
    if row.get("reading_mm") is None:
        return f"a {row['kind']} message came"
    reading = (
        f"the reading of {row['reading_mm']:.4g} mm" if row["reading_mm"] else "a look that saw no crack"
    )
    if _SET_ASIDE.intersection(map(flag_code, row["flags"])):
        return f"{reading} is in doubt"
    if end_of(before) is None or not row["reading_mm"] or (row.get("readings") or 2) < 2:
        return f"of {reading}" if change or end_of(before) is None else f"{reading} changed little"
    pace = "slower" if change > 0 else "faster"
    return f"{reading} showed {pace} growth than expected" if change else f"{reading} was as expected"
