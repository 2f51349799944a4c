"""The separate cracks of one asset, one for each `site`. A [joint] is for cracks that interact."""

from sensors.errors import InputError
from sensors.reading import Reading, Tie
from twin.config import Config
from twin.config.crack import PlanningSection
from twin.crack.track import CrackTrack
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading
from twin.verdict.combine import judged, urgency
from twin.verdict.outlook import Outlook, Sizes

MOST_SITES = 200


class SiteTracks:
    def __init__(self, config: Config, asset: str, clock: LoadClock) -> None:
        self.config, self.asset, self.clock = config, asset, clock
        self.tracks: dict[str | None, CrackTrack] = {None: self._new_track()}
        self._new_at = 0.0
        # Without these, an unseen crack's life is a worst case that would hide every real one.
        self._counts_unseen = bool(config.initiation or config.initial_flaw)

    @property
    def has_failed(self) -> bool:
        """By a reading, and not only by a forecast."""
        return any(track.latch.is_read for track in self.tracks.values())

    def rests_on_prior(self, site: str | None) -> bool:
        return self.tracks[site].rests_on_prior()

    def check_site(self, site: str | None) -> None:
        if site not in self.tracks and len(self.tracks) > MOST_SITES:
            raise InputError(f"more than {MOST_SITES} sites on one asset", "Give each crack one site name.")

    def check_reading(self, site: str | None, reading: Reading) -> None:
        if self.config.growth.method != "filter" and reading.size_mm and reading.error.scale != "linear":
            raise InputError("the reading-to-reading method takes lengths only", "Remove growth.method.")

    def before_load(self, cycle: float, ran: Loading, loading: Loading, is_stated: bool) -> None:
        """A load that `is_stated` comes from a message, and not from a shaker's spectrum."""
        for track in self.tracks.values():
            track.before_load(cycle, ran, loading)
            if is_stated:
                track.before_stated_load(cycle, ran, loading)

    def overload(self, cycle: float, loading: Loading) -> None:
        for track in self.tracks.values():
            track.overload(cycle, loading)

    def answer(self, cycle: float, is_real: bool, site: str | None, sensor: str | None) -> None:
        for name, track in self.tracks.items():
            if site in (None, name):
                track.answer(cycle, is_real, sensor)

    def tie(self, cycle: float, site: str | None, reading: Reading) -> Tie | None:
        return track.tie(cycle, reading) if (track := self.tracks.get(site)) else None

    def repair(self, cycle: float, site: str | None) -> None:
        self._new_at = cycle if site is None else self._new_at
        for name, track in self.tracks.items():
            if site is None or name == site:
                track.repair(cycle)

    def observe(self, cycle: float, site: str | None, reading: Reading) -> list[Outlook]:
        """The site that was read, and then the others that can set the asset's life."""
        track = self.tracks.get(site) or self._track(site)
        news = track.observe(cycle, reading)
        if len(self.tracks) == 1:
            return [track.outlook(cycle, self.config.planning, news)]
        counted = self._counted()
        plan = self._plan(len(counted))
        first = track.outlook(cycle, plan, news)
        first.site, first.counts = site, site in counted
        return [first, *(self._outlook(name, cycle, plan) for name in counted if name != site)]

    def outlooks(self, cycle: float) -> list[Outlook]:
        """With no new evidence. While no site counts, the one whose unseen crack is the most urgent."""
        if counted := self._counted():
            return [self._outlook(name, cycle, self._plan(len(counted))) for name in counted]
        return [
            min((self._outlook(name, cycle, self.config.planning) for name in self._known()), key=urgency)
        ]

    def sizes_at(self, cycle: float, site: str | None) -> Sizes | None:
        """None until a crack has been seen there."""
        track = self.tracks.get(site)
        return track.outlook(cycle, self.config.planning).sizes_mm if track and track.is_seen else None

    def most_urgent(self) -> CrackTrack:
        seen, plan = [track for track in self.tracks.values() if track.is_seen], self.config.planning
        if len(seen) < 2:
            return seen[0] if seen else list(self.tracks.values())[-1]
        cycle = max(track.read_at for track in seen)
        return min(seen, key=lambda track: urgency(judged(track.outlook(cycle, plan), plan)))

    def _outlook(self, site: str | None, cycle: float, plan: PlanningSection) -> Outlook:
        outlook = self.tracks[site].outlook(cycle, plan)
        outlook.site = site
        return outlook

    def _plan(self, sites: int) -> PlanningSection:
        """Sites share the accepted risk, so each one's life must be known that far into its tail."""
        plan = self.config.planning
        return plan.model_copy(update={"risk": plan.risk / sites}) if sites > 1 else plan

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
