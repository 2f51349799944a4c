"""A riveted joint, live: readings at its sites in, cycles to first link-up and to failure out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sensors.errors import InputError
from sensors.look import Look
from sensors.reading import Reading, Tie
from twin.config import Config
from twin.crack.screening import Screen
from twin.crack.track import stated_clock
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading, ln_drive
from twin.fracture.panel import Panel
from twin.fracture.sites import site_advice, site_index, site_name
from twin.fracture.units import ln_c_from_internal
from twin.joint import views
from twin.joint.belief import Belief, believe, with_suspects
from twin.joint.evidence import Moment, SiteRecord
from twin.joint.futures import Damage, Futures, damage_as_read, futures, settled
from twin.joint.model import JointModel, joint_model
from twin.joint.readings import Expectation, SiteJudge, laid_out
from twin.joint.site import Site
from twin.verdict import findings
from twin.verdict.damage import FailureLatch
from twin.verdict.life import Life
from twin.verdict.new_load import NewLoad
from twin.verdict.outlook import Law, Outlook, Sizes
from twin.verdict.policy import VAGUE_RATE_VARIANCE
from twin.verdict.proof import Proof
from twin.verdict.trend import add_trend, has_misfit, outruns

_EARLY_SCORE = 5.0
_USUAL_K_MPA_SQRT_M = 15.0


class JointTrack:
    def __init__(self, config: Config, asset: str, clock: LoadClock | None = None) -> None:
        self.config, self.asset, self.clock = config, asset, clock or stated_clock(config)
        self._stated = Panel.from_config(config)
        self._now = self._loaded_at = np.zeros(1 + len(self._model.m))
        self.repair(0.0)

    @property
    def _model(self) -> JointModel:
        assert self.config.prior is not None
        return joint_model(self._stated.joint, self.config.prior, self.config.growth)

    @property
    def has_failed(self) -> bool:
        """By a reading, and not only by a forecast."""
        return self._latch.is_read

    def check_site(self, site: str | None) -> None:
        if site is not None:
            self._tip(site)

    def check_reading(self, site: str | None, reading: Reading) -> None:
        if site is None and reading.usable and reading.size_mm is not None:
            raise InputError("a crack in a joint needs its site", site_advice(self._stated.joint.holes))

    def before_load(self, cycle: float, ran: Loading, loading: Loading, is_stated: bool) -> None:
        """What the load that ran has broken stays broken, and a new form of stated load is questioned."""
        if 0 < loading.peak_mpa < ran.peak_mpa:
            self._bear(cycle, ran)
        if is_stated:
            self._new_load.before_load(
                cycle, (ran, loading), self._model.m.mean(), lambda: self._learnt(cycle)
            )
            if loading != ran and any(record.knots for record in self._records()):
                self._new_load.note_peak(cycle, ran, loading, None)

    def overload(self, cycle: float, loading: Loading) -> None:
        self._bear(cycle, loading)
        if any(record.knots for record in self._records()):
            self._new_load.note_peak(cycle, loading, self.clock.at(cycle).loading, None)

    def _bear(self, cycle: float, loading: Loading) -> None:
        if any(record.knots for record in self._records()):
            panel = replace(self._stated, loading=loading)
            self._note_damage(panel)
            ahead = self._forecast(self._moment(cycle), self._records(), panel)[1]
            self._linked_by_forecast = ahead.linked.mean(axis=0) > 0.5
            if views.has_failed(ahead):
                self._latch.set_by_forecast()

    def answer(self, cycle: float, is_real: bool, site: str | None, sensor: str | None) -> None:
        if is_real and site is None and sensor is None:
            self._new_load.confirm()
        for tip, proof in self._proofs.items():
            if site is None or tip == self._tip(site):
                proof.answer(self._site(tip, self._moment(cycle)), is_real, sensor, cycle)

    def tie(self, cycle: float, site: str | None, reading: Reading) -> Tie | None:
        """How to shift the readings of a sensor that was reset, from this one on."""
        proof = self._proofs.get(tip := self._tip(site)) if site else None
        if not (proof and proof.awaits_tie and reading.usable and reading.size_mm):
            return None
        if tie := proof.tie(self._site(tip, self._moment(cycle)), Look.of(cycle, reading)):
            self._screens[tip].forget(reading.sensor)
        return tie

    def repair(self, cycle: float, site: str | None = None) -> None:
        """The site, or the whole joint, is as new."""
        tip, tips = None if site is None else self._tip(site), 2 * self._stated.row.holes
        self._now = self._moment(cycle)
        if tip is None:
            self._screens = [Screen(SiteRecord(self._now)) for _ in range(tips)]
            self._proofs: dict[int, Proof] = {}
            self._latch, self._new_load = FailureLatch(), NewLoad(self.config.growth)
            # What the readings show stays until a repair; what was only forecast, until it is read anew.
            self._linked_as_read = self._linked_by_forecast = np.zeros(tips // 2 - 1, dtype=bool)
        else:
            leads = self._leads(tip)
            self._screens[tip] = Screen(SiteRecord(self._now))
            self._proofs.pop(tip, None)
            self._read_again(tip, leads)
            self._linked_as_read = _without(self._linked_as_read, tip, False)
            if leads:
                self._latch.withdraw()
            self._note_damage(self._panel(cycle))

    def observe(self, cycle: float, site: str | None, reading: Reading) -> list[Outlook]:
        news = self.record(cycle, site, reading)
        outlook = self.outlook(site)
        outlook.findings[:0] = news
        return [outlook]

    def record(self, cycle: float, site: str | None, reading: Reading) -> list[str]:
        """Take a reading in without forecasting, and return its flags.

        A look that names no site and sees nothing covers every site that has no known crack.
        """
        self.check_site(site)
        self.check_reading(site, reading)
        if (start := self.clock.at(cycle).start) > self._loaded_at[0]:
            self._loaded_at = self._moment(start)
        self._now = self._moment(cycle)
        if not reading.usable:
            return []
        look = Look.of(cycle, reading)
        if site is None:
            for screen in self._screens[self._stated.row.sites]:
                self._take_row_miss(screen, look)
            return []
        return self._screen(self._tip(site), look)

    def outlooks(self, cycle: float) -> list[Outlook]:
        return [self.outlook(cycle=cycle)]

    def outlook(self, site: str | None = None, cycle: float = 0.0) -> Outlook:
        """As of this cycle, or of the last message if later. The size is this site's, or else the longest."""
        now, records, plan = self._moment(cycle), self._records(), self.config.planning
        belief, ahead = self._forecast(now, records, self._panel(now[0]))
        seen = [tip for tip, record in enumerate(records) if record.knots]
        outlook = Outlook(
            views.percentiles(
                ahead.sizes_mm.max(axis=1) if site is None else ahead.sizes_mm[:, self._tip(site)]
            ),
            findings=self._standing_findings(belief, ahead, bool(seen)),
            is_seen=bool(seen),
            has_failed=bool(seen) and views.has_failed(ahead),
            readings=max(screen.leader.readings for screen in self._screens),
            law=self._law(belief),
            total_mm=float(np.median(ahead.sizes_mm[:, seen], axis=0).sum()) if seen else 0.0,
        )
        load = self.clock.at(now[0])
        if load.loading.peak_mpa > 0 or outlook.has_failed:
            outlook.life, outlook.linkup_cycles = views.life(ahead, plan), views.linkup_cycles(ahead)
            outlook.bounds = self._held_lives(now)
        self._add_trends(outlook, records, (load.start, float(now[0])))
        self._new_load.hold(outlook, float(now[0]))
        return outlook

    def sizes_at(self, cycle: float, site: str | None) -> Sizes | None:
        """None until a crack has been seen there."""
        is_seen = site and self._records()[self._tip(site)].knots
        return self.outlook(site, cycle).sizes_mm if is_seen else None

    def rests_on_prior(self, site: str | None = None) -> bool:
        """The sites share one law."""
        seen = [record.sightings() for record in self._records() if record.knots]
        has_grown = any(sightings[-1].exceeds(sightings[0]) for sightings in seen)
        return not (has_grown or self.config.initial_flaw) or self._is_rate_vague()

    def details(self, cycle: float = 0.0) -> dict[str, Any]:
        now, records = self._moment(cycle), self._records()
        ahead, is_loaded = (
            self._forecast(now, records, self._panel(now[0]))[1],
            self.clock.peak_mpa(now[0]) > 0,
        )
        return {"cycle": float(now[0]), **views.details(self._stated.row, records, ahead, is_loaded)}

    def _is_rate_vague(self) -> bool:
        belief = self._belief(self._now)
        return bool(np.var(belief.ln_c + belief.m * math.log(_USUAL_K_MPA_SQRT_M)) > VAGUE_RATE_VARIANCE)

    def _learnt(self, cycle: float) -> tuple[None, Life | None] | None:
        return None if not cycle or self._is_rate_vague() else (None, self.outlook(cycle=cycle).life)

    def _held_lives(self, now: Moment) -> tuple[Life, ...]:
        """The life if each site that has stalled had not been read since."""
        held = {
            tip: min(holds, key=lambda hold: hold.mark.cycle).mark.belief[0].belief
            for tip, proof in self._proofs.items()
            if (holds := [hold for hold in proof.holds if hold.share == 1])
        }
        if not held:
            return ()
        records = [held.get(tip, screen.leader.belief) for tip, screen in enumerate(self._screens)]
        ahead = self._forecast(now, laid_out(self._stated.row, records), self._panel(now[0]))[1]
        return (views.life(ahead, self.config.planning),)

    def _add_trends(self, outlook: Outlook, records: list[SiteRecord], cycles: tuple[float, float]) -> None:
        room_mm, life = self._stated.row.room_mm, outlook.life
        growing = [
            (record.sightings(), room_mm(tip))
            for tip, record in enumerate(records)
            if record.knots and record.knots[-1].size_mm < room_mm(tip)
        ]
        if life and not has_misfit(outlook.findings):
            if not any(outruns(life, seen, cycles[0], end_mm) for seen, end_mm in growing):
                return
            outlook.findings.append(findings.ERRATIC)
        for seen, end_mm in growing:
            add_trend(outlook, seen, cycles, end_mm, self.config.planning)

    def _site(self, tip: int, now: Moment) -> Site:
        screen = self._screens[tip]
        judge = SiteJudge(self._stated.row, tip, now, screen.leader.belief, self._expected)
        return Site(judge, screen, self.clock)

    def _tip(self, site: str) -> int:
        return 2 * self._stated.joint.end_holes + site_index(site, self._stated.joint.holes)

    def _panel(self, cycle: float) -> Panel:
        """While the rig is at rest it keeps the last real load, which set the plastic zones."""
        loading = self.clock.working_load(cycle) or self._stated.loading
        return self._stated if loading == self._stated.loading else replace(self._stated, loading=loading)

    def _moment(self, cycle: float) -> Moment:
        """Summed from the last change of load, so that it does not depend on which readings came between."""
        moment = np.concatenate([[max(cycle, self._now[0])], self._loaded_at[1:]])
        for loading, cycles in self.clock.between(self._loaded_at[0], moment[0]):
            moment[1:] += cycles * np.exp(ln_drive(loading, self._model.m, self._stated.walker_gamma))
        return moment

    def _records(self) -> list[SiteRecord]:
        return laid_out(self._stated.row, [screen.leader.belief for screen in self._screens])

    def _take_row_miss(self, screen: Screen[SiteRecord], look: Look) -> None:
        """A scan of the row may report "saw none" beside the sizes that it did find, before or after them."""
        record, suspects = screen.leader.belief, screen.leader.suspects
        if record.knots or (suspects and suspects[-1].cycle == look.cycle):
            return
        if suspects and any(miss[0] > suspects[-1].cycle for miss in record.misses.values()):
            screen.dismiss_rivals()  # a whole scan went by without the crack being found again
        screen.revise(lambda other: other if other.knots else other.with_miss(self._now, look))

    def _screen(self, tip: int, look: Look) -> list[str]:
        screen = self._screens[tip]
        if not look.is_miss:
            screen.revise(lambda record: record.without_misses_at(self._now))
        site, leads, room_mm = self._site(tip, self._now), self._leads(tip), self._stated.row.room_mm(tip)
        if look.is_miss:
            site.take(look)
            if screen.is_false_call(room_mm) and not self._linked_as_read.any() and not self.has_failed:
                self._screens[tip] = Screen(
                    replace(screen.leader.belief, knots=()).with_miss(self._now, look)
                )
                self._proofs.pop(tip, None)
                return [findings.FALSE_CALL]
            if not screen.leader.belief.knots and not screen.rivals:
                screen.dismiss_rivals()
            return site.news
        proof = self._proofs.setdefault(tip, Proof(is_eager=False, compares_sensors=False))
        proof.see(site, look)
        if look not in screen.leader.believed:
            return site.news
        if not proof.holds:
            self._read_again(tip, leads)
        if site.dropped:
            self._linked_as_read = _without(self._linked_as_read, tip, leads)
            if leads:
                self._latch.withdraw()
        if self._new_load.change_by(look.cycle):
            self._new_load.see((tip, look.sensor), look)
        self._note_damage(self._panel(look.cycle))
        return site.news

    def _read_again(self, tip: int, leads: bool) -> None:
        self._linked_by_forecast = _without(self._linked_by_forecast, tip, leads)
        if leads:
            self._latch.read_again()

    def _read_mm(self) -> np.ndarray:
        return np.array([record.knots[-1].size_mm if record.knots else 0.0 for record in self._records()])

    def _leads(self, tip: int) -> bool:
        """Whether this tip's ligament holds the longest crack, from which any failure is taken to start."""
        return bool((tip - 1) // 2 == (self._read_mm().argmax() - 1) // 2)

    def _note_damage(self, panel: Panel) -> None:
        before = Damage(self._linked_as_read, self._latch.is_read)
        self._linked_as_read, has_failed = damage_as_read(panel, self._read_mm(), before)
        if has_failed:
            self._latch.set_by_reading()

    def _belief(self, now: Moment) -> Belief:
        return believe(self._model, self._panel(now[0]), self.config.initial_flaw, self._records(), now)

    def _expected(self) -> Expectation:
        belief = self._belief(self._now)
        return Expectation(*settled(self._panel(self._now[0]), belief.sizes_mm), belief.unseen_reach_mm)

    def _suspects_mm(self) -> dict[int, float]:
        """The sizes that plausible rival accounts give, or a sensor that keeps being outvoted."""
        found = {}
        for tip, screen in enumerate(self._screens):
            sizes_mm = [rival.belief.knots[-1].size_mm for rival in screen.rivals if rival.belief.knots]
            if sizes_mm := sizes_mm + [item.size_mm for item in screen.outvoted()[1:]]:
                found[tip] = max(sizes_mm)
        return found

    def _forecast(self, now: Moment, records: list[SiteRecord], panel: Panel) -> tuple[Belief, Futures]:
        belief = believe(self._model, panel, self.config.initial_flaw, records, now)
        damage = Damage(self._linked_as_read | self._linked_by_forecast, self._latch.is_set)
        sizes_mm = with_suspects(belief, panel, self._suspects_mm())
        return belief, futures(panel, belief, sizes_mm, self._model.wander_length, damage)

    def _standing_findings(self, belief: Belief, ahead: Futures, has_cracks: bool) -> list[str]:
        sites, has_flaw = self._stated.row.sites, self.config.initial_flaw is not None
        leaders = [screen.leader for screen in self._screens[sites]]
        unread = sum(not (item.belief.knots or item.belief.misses or item.suspects) for item in leaders)
        held = [site_name(tip - sites.start) for tip in self._suspects_mm()]
        raised = {
            findings.LINKED: views.has_linked(ahead),
            findings.ERRATIC: belief.is_misfit,
            findings.EARLY_CRACK: has_flaw and belief.earliest_flaw_score > _EARLY_SCORE,
            findings.unconfirmed(held): held,
            findings.unread(unread): unread,
            findings.NO_CRACK_IN_JOINT: not (has_cracks or held),
            findings.ASSUMED_FLAWS: not has_flaw,
        }
        found = [text for text, applies in raised.items() if applies]
        for tip, screen in enumerate(self._screens[sites], sites.start):
            own = [*screen.standing_flags(), *(self._proofs[tip].findings if tip in self._proofs else ())]
            if suspects := screen.leader.suspects:
                is_too_long = suspects[-1].sighting().size_mm > self._stated.row.room_mm(tip)
                outlier = findings.OUTLIER_ALLOWED_FOR if screen.rivals else findings.OUTLIER
                own.append(findings.TOO_LONG if is_too_long else outlier)
            found += [findings.at_site(site_name(tip - sites.start), text) for text in dict.fromkeys(own)]
        return found

    def _law(self, belief: Belief) -> Law:
        assert self.config.prior is not None
        units = self.config.prior.rate_unit, self.config.prior.k_unit
        log10_c = ln_c_from_internal(belief.ln_c, belief.m, *units) / math.log(10)
        m_sd = math.sqrt(belief.m.var() + self._model.m_cell_variance)
        return Law(float(belief.m.mean()), m_sd, float(log10_c.mean()), float(log10_c.std()))


def _without(linked: np.ndarray, tip: int, leads: bool) -> np.ndarray:
    """News of one tip undoes its own ligament; or, if the rest followed from that one, all of them."""
    return linked & (np.arange(len(linked)) != (tip - 1) // 2) & (not leads)
