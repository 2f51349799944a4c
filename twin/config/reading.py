"""What a config tells the file readers about the test, beyond `[input]`."""

from collections.abc import Iterator, Sequence

from replay.settings import Setup
from sensors.errors import shown
from twin.config.root import Config

_TWO_TIPS_OR_UNKNOWN = (
    "infinite_plate",
    "centre_crack",
    "middle_tension",
    "hole_two_cracks",
    "table",
)


def setup_of(config: Config, specimen_table: tuple[str, ...] = (), tests: Sequence[Config] = ()) -> Setup:
    """`tests` are the configs of set-ups that are read together with the tables."""
    views = [config, *map(config.for_asset, config.assets), *tests]
    cracked = [view for view in views if view.geometry or view.joint]
    return Setup(
        one_tip=frozenset(
            bool(view.geometry and view.geometry.once_through.kind not in _TWO_TIPS_OR_UNKNOWN)
            for view in cracked
        ),
        forces_unwanted=_why_forces_are_unwanted(cracked),
        sensor_kinds=frozenset(each.kind for view in views for each in view.sensors.values())
        if cracked
        else None,
        specimen_table=specimen_table,
        specimens=frozenset(config.assets if specimen_table else ()),
    )


def halving_doubts(config: Config) -> Iterator[str]:
    if config.input.setup.one_tip == {True}:
        for mapping in config.mqtt.inputs:
            if any(field.total_length for field in mapping.fields.values()):
                yield (
                    f"lengths on {shown(mapping.topic)} are halved, though the geometry has one tip. "
                    "Remove total_length unless they really are twice its `a`."
                )


def _why_forces_are_unwanted(views: Sequence[Config]) -> str:
    for view in views:
        if not (view.geometry and view.geometry.mpa_per_kn):
            return "the config does not give both width_mm and thickness_mm under [geometry]"
        if view.load and view.load.delta_k_mpa_sqrt_m:
            return "the config's test is K-controlled, which sets the force to come as well"
        if view.load and (view.load.blocks or view.load.history_mpa):
            return "they sample one cycle now and then, and the config's load varies from cycle to cycle"
    return ""
