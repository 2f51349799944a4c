"""The separate cracks of one asset, one for each `site`. A [joint] is for cracks that interact."""

import math

from sensors.errors import InputError
from sensors.flags import flag_code
from sensors.reading import Reading
from twin.config import Config
from twin.crack import flags
from twin.crack.track import CrackTrack
from twin.estimate import LIFE_FIELDS, Estimate
from twin.fracture.load_clock import LoadClock

MOST_SITES = 200
# These cast doubt on a site's life, so they matter even while another site seems to set the asset's.
_ALWAYS_TOLD = {"misfit", "outlier", "critical_reading", "missed"}


class SiteTracks:
    def __init__(self, config: Config, asset: str, clock: LoadClock) -> None:
        self.config, self.asset, self.clock = config, asset, clock
        self.tracks: dict[str | None, CrackTrack] = {None: self._new_track()}
        self._new_at = 0.0
        # Without these, an unseen crack's life is a worst case that would hide every real one.
        self._counts_unseen = bool(config.initiation or config.initial_flaw)

    @property
    def has_failed(self) -> bool:
        return any(track.has_failed for track in self.tracks.values())

    def rests_on_prior(self) -> bool:
        return self.most_urgent().rests_on_prior()

    def check_site(self, site: str | None) -> None:
        if site not in self.tracks and len(self.tracks) > MOST_SITES:
            raise InputError(f"more than {MOST_SITES} sites on one asset", "Give each crack one site name.")

    def check_reading(self, site: str | None, reading: Reading) -> None:
        if self.config.growth.method != "filter" and reading.size_mm and reading.error.scale != "linear":
            raise InputError("the reading-to-reading method takes lengths only", "Remove growth.method.")

    def before_lower_load(self, cycle: float) -> None:
        for track in self.tracks.values():
            track.before_lower_load(cycle)

    def repair(self, cycle: float, site: str | None) -> None:
        self._new_at = cycle if site is None else self._new_at
        for name, track in self.tracks.items():
            if site is None or name == site:
                track.repair(cycle)

    def observe(self, cycle: float, site: str | None, reading: Reading) -> Estimate:
        """The size is that of the site read; the life is the asset's, which its worst crack sets."""
        estimate = self._track(site).observe(cycle, reading)
        counted = self._counted() if len(self.tracks) > 1 else []
        if others := {name: self.tracks[name].estimate_at(cycle) for name in counted if name != site}:
            _fold_in(estimate, others, site in counted)
        return estimate

    def estimate_at(self, cycle: float) -> Estimate:
        """With no new evidence. The size is that of the most urgent crack."""
        counted = self._counted()
        found = {name: self.tracks[name].estimate_at(cycle) for name in counted or self._known()}
        site = min(found, key=lambda name: (not self.tracks[name].is_seen, _urgency(found[name])))
        estimate = found.pop(site)
        estimate.site = site
        if found and counted:
            _fold_in(estimate, found, True)
        return estimate

    def most_urgent(self) -> CrackTrack:
        seen = [track for track in self.tracks.values() if track.is_seen]
        if len(seen) < 2:
            return seen[0] if seen else list(self.tracks.values())[-1]
        cycle = max(track.read_at for track in seen)
        return min(seen, key=lambda track: _urgency(track.estimate_at(cycle)))

    def _known(self) -> list[str | None]:
        """Where sites have names, the unnamed one exists only once somebody has looked at it."""
        unnamed = self.tracks[None]
        is_real = len(self.tracks) == 1 or unnamed.is_seen or unnamed.undetected.look_cycle >= 0
        return [name for name in self.tracks if name is not None or is_real]

    def _counted(self) -> list[str | None]:
        """The sites that can set the asset's life, whichever was read last."""
        return [name for name in self._known() if self._counts_unseen or self.tracks[name].is_seen]

    def _new_track(self) -> CrackTrack:
        if self.config.growth.method == "filter":
            return CrackTrack(self.config, self.asset, self.clock)
        from twin.crack.reading_to_reading import ReadingToReadingTrack

        return ReadingToReadingTrack(self.config, self.asset, self.clock)

    def _track(self, site: str | None) -> CrackTrack:
        if site not in self.tracks:
            self.tracks[site] = self._new_track()
            self.tracks[site].repair(self._new_at)
        return self.tracks[site]


def _urgency(estimate: Estimate) -> tuple[float, float]:
    return math.inf if estimate.rul_p05 is None else estimate.rul_p05, -(estimate.crack_mm_p50 or 0.0)


def _fold_in(estimate: Estimate, others: dict[str | None, Estimate], counts: bool) -> None:
    """`counts` is whether the estimate's own site can set the life."""
    every = [estimate, *others.values()] if counts else list(others.values())
    seen = [item for item in every if item.status != "no_crack"]
    worst = min(others, key=lambda name: _urgency(others[name]))
    if estimate.status == "no_crack" and seen:
        estimate.flags = [text for text in estimate.flags if flag_code(text) not in ("no_crack", "no_growth")]
    if is_governed := not counts or _urgency(others[worst]) < _urgency(estimate):
        estimate.flags.append(flags.other_site(worst))
        estimate.readings = others[worst].readings
    for name, other in others.items():
        told = [
            text for text in other.flags if (is_governed and name == worst) or flag_code(text) in _ALWAYS_TOLD
        ]
        estimate.flags += [flags.at_site(name, text) for text in told if text not in estimate.flags]
    if seen:
        estimate.total_crack_mm = sum(item.crack_mm_p50 or 0.0 for item in seen)
        estimate.status = "critical" if any(item.status == "critical" for item in seen) else "growing"
    for name in LIFE_FIELDS:
        lives = [life for item in every if (life := getattr(item, name)) is not None]
        setattr(estimate, name, min(lives, default=None))
    chances = [item.failure_probability for item in every if item.failure_probability is not None]
    if chances:
        estimate.failure_probability = 1 - math.prod(1 - chance for chance in chances)
