"""A test's specimen and loads, in a few words."""

from pydantic import ValidationError

from sensors.loads import FORCE_KEYS, force_cycle, has_force
from twin.config import Config
from twin.config.load import LoadSection
from twin.fleet import Card, Row
from twin.web.report.assumptions import load_words

SPECIMENS = {
    "compact_tension": "Compact, C(T)",
    "middle_tension": "Middle crack, M(T)",
    "eccentric_tension": "Eccentric, ESE(T)",
    "three_point_bend": "Bend, SE(B)",
    "disc_compact_tension": "Disc, DC(T)",
    "centre_crack": "Centre crack",
    "edge_crack": "Edge crack",
    "hole_one_crack": "One crack at a hole",
    "hole_two_cracks": "Two cracks at a hole",
    "surface_crack": "Surface crack",
    "corner_crack": "Corner crack",
    "hole_corner_crack": "Corner crack at a hole",
    "infinite_plate": "Crack in a wide plate",
    "table": "Part with a table of Y",
}


def specimen_words(config: Config) -> str:
    part = config.geometry or config.joint
    if part is None:
        return "Part on a shaker" if config.shaker else "No specimen is described"
    name = (
        SPECIMENS[config.geometry.kind]
        if config.geometry
        else f"Riveted joint of {getattr(part, 'holes', 0)} holes"
    )
    sizes = (("wide", part.width_mm), ("thick", part.thickness_mm))
    words = [name, *(f"{size_mm:g} mm {word}" for word, size_mm in sizes if size_mm)]
    return ", ".join([*words, *["on a shaker"] * bool(config.shaker)])


def loads_in_words(card: Card) -> list[tuple[float, str]]:
    """The cycle from which each load held, beginning with the stated one. A repeated load is no change."""
    stated = card.config.load
    if stated is None:
        return [(0.0, "That of the shaker" if card.config.shaker else "None is stated")]
    loads, ratio = {0.0: load_words(stated)}, _ratio(stated)
    for fields in card.loads:
        load = _as_section(fields, ratio)
        words, ratio = (load_words(load), _ratio(load)) if load else ("A long repeating spectrum", ratio)
        if words != loads[max(loads)]:
            loads[fields["cycle"]] = words
    return list(loads.items())


def _ratio(load: LoadSection) -> float:
    return force_cycle(load)[1] if has_force(load) else load.stress_ratio or 0.0


def _as_section(fields: Row, ratio: float) -> LoadSection | None:
    """A message that states no ratio keeps the one before it. None for one too long to be listed."""
    stated = {name: value for name, value in fields.items() if name in LoadSection.model_fields}
    if stated.keys() & {"blocks", "history_mpa"}:
        stated.pop("stress_ratio", None)
    elif len(stated.keys() & FORCE_KEYS) < 2:
        stated.setdefault("stress_ratio", ratio)
    try:
        return LoadSection.model_validate(stated)
    except ValidationError:
        return None
