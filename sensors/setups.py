"""The set-up of one test, and what the live twin writes into it when it takes it in."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue
from pydantic_core import to_json

from sensors.envelope import Cycle, Envelope, Name


def _is_plain_json(value: Any) -> Any:
    """What cannot be written to the journal and read back must be refused at once."""
    try:
        text = to_json(value)
    except ValueError:
        raise ValueError("holds text that is not valid Unicode") from None
    if text != to_json(value, inf_nan_mode="null"):
        raise ValueError("holds a number that is not finite")
    return value


Sections = Annotated[dict[str, JsonValue], AfterValidator(_is_plain_json)]
Words = Annotated[str, Field(max_length=5000)]
TestNumber = Annotated[int, Field(ge=1, le=10**9, strict=True)]
Notes = Annotated[dict[Name, Words], Field(max_length=50)]


class Lesson(BaseModel):
    """What a material's closed `tests` taught a new one: `config` replaces its prior and refines its growth.

    `remarks` say in words how far the lesson carries over, and which tests taught nothing.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    tests: tuple[str, ...] = ()
    config: Sections = Field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    material: str | None = None


class SetupMessage(Envelope):
    """Describes a whole test, from its first message. A later one for the same test replaces it.

    It is for the asset's open test, or for that whose number is `test`.
    The live twin adds `whole_config`, which is `config` with the defaults filled in, and `learnt`.
    """

    kind: Literal["setup"] = "setup"
    cycle: Cycle = 0.0
    config: Sections = Field(default_factory=dict)
    test: TestNumber | None = None
    material: Name | None = None
    notes: Notes | None = None
    use_learnt: Annotated[bool, Field(strict=True)] | None = None
    imported: Annotated[bool, Field(strict=True)] | None = None
    whole_config: Sections | None = None
    learnt: Lesson | None = None

    @property
    def awaits_lesson(self) -> bool:
        return self.material is not None and self.learnt is None and self.use_learnt is not False

    @property
    def cycles_per_s(self) -> float | None:
        """The rate that puts a shaker's seconds among this test's cycles; None if the defaults decide."""
        shaker = (self.config if self.whole_config is None else self.whole_config).get("shaker")
        rate = shaker.get("cycles_per_s") if isinstance(shaker, dict) else None
        if isinstance(rate, int | float) and 0 < rate < 1e9:
            return float(rate)
        return None if self.whole_config is None else 1.0


def material_key(name: str) -> str:
    """Names that differ only in case or spacing are one material."""
    return " ".join(name.casefold().split())


def numbered(asset: str, test: int) -> str:
    """Successive tests under one name are told apart by their numbers. `test` counts from 0."""
    return f"{asset} #{test + 1}" if test else asset
