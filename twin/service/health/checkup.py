"""What `twin check` finds: whether the config means what its author thinks, and the servers answer."""

import contextlib
import os
from collections.abc import Iterator

from sensors.mqtt.broker import parse_broker
from sensors.reading import ErrorModel, Pod, Reading
from twin.asset import AssetTwin
from twin.config import Config
from twin.crack.track import CrackTrack
from twin.estimate import Estimate
from twin.fracture.geometry import critical_crack_mm, k_per_mpa, valid_range_mm
from twin.fracture.loading import Loading
from twin.service.health.broker_check import examine_broker
from twin.service.health.findings import Findings
from twin.service.publish.influx.client import InfluxClient
from twin.service.publish.webhook import URL_VARIABLE, Receiver
from twin.service.storage.estimates import Row
from twin.verdict.combine import judged

_SHARES_OF_CRITICAL = (0.02, 0.2, 0.5)
_LIFE_COLUMNS = ("life_p05", "life_p50", "life_p95")
_PLAUSIBLE_LIFE_CYCLES = (100, 1e9)


def implied_lives(config: Config, asset: str | None, sizes_mm: list[float]) -> Iterator[Row]:
    """The life that the prior alone gives cracks of known size, or a new joint. None is any other asset."""
    own = config.for_asset(asset or "")
    twin = AssetTwin(own)
    if own.shaker is not None:
        twin.shaker.details()
    if own.joint is not None and (new := twin.feed({"kind": "optical", "cycle": 0, "crack_mm": None})):
        yield {"asset": asset, "critical_crack_mm": new.critical_crack_mm, **_life(new)}
    if own.joint is not None or own.geometry is None or own.failure is None or own.load is None:
        return
    load = Loading.from_section(own.load, own.geometry)
    critical_mm = critical_crack_mm(own.geometry, own.failure, load.peak_mpa, control=load.control)
    flaw_mm = [own.initial_flaw.median_mm] if own.initial_flaw else []
    shortest_mm = max(
        valid_range_mm(own.geometry)[0], own.geometry.notch_mm or 0.0, own.load.k_from_mm or 0.0
    )
    usual_mm = [shortest_mm + share * (critical_mm - shortest_mm) for share in _SHARES_OF_CRITICAL]
    for size_mm in sizes_mm or flaw_mm + [
        float(f"{size_mm:.{3 if shortest_mm else 2}g}") for size_mm in usual_mm
    ]:
        k_per_stress = float(k_per_mpa(own.geometry, size_mm, load.control))
        peak = {"peak_mpa": load.peak_mpa * (k_per_stress / float(k_per_mpa(own.geometry, size_mm)))}
        if (own.load.states_forces or load.control) and own.geometry.mpa_per_kn:
            peak = {"force_max_kn": peak["peak_mpa"] / own.geometry.mpa_per_kn}
        exact = ErrorModel("linear", 1e-3 * size_mm, Pod(1e-3 * size_mm, 0.1))
        track = CrackTrack(own.model_copy(update={"initial_flaw": None}), "")
        track.observe(0.0, Reading("exact", size_mm, exact))
        life = judged(track.outlook(0.0, own.planning), own.planning).life
        yield {
            "asset": asset,
            "critical_crack_mm": critical_mm,
            **peak,
            "from_crack_mm": size_mm,
            "k_range_mpa_sqrt_m": max(load.ranges_mpa) * k_per_stress,
            **dict(zip(_LIFE_COLUMNS, life or (None,) * 3, strict=False)),
        }


def _life(estimate: Estimate) -> Row:
    return {"life_p05": estimate.rul_p05, "life_p50": estimate.rul_p50, "life_p95": estimate.rul_p95}


def doubts(rows: list[Row]) -> Iterator[str]:
    """Signs of a slip in the units, judged on each asset's longest life."""
    shortest, longest = _PLAUSIBLE_LIFE_CYCLES
    for asset in dict.fromkeys(row["asset"] for row in rows):
        life = max(row["life_p50"] or 0 for row in rows if row["asset"] == asset)
        if life and not shortest < life < longest:
            whose = f"{asset}: " if asset else ""
            yield f"{whose}a median life of {life:.2g} cycles is unusual. Check rate_unit, k_unit and [load]."


def check_broker(config: Config, url: str) -> Findings:
    return examine_broker(parse_broker(url), config.mqtt)


def check_database(url: str) -> Findings:
    with contextlib.closing(InfluxClient(url)) as client:
        client.check()
        return Findings(f"{client}, {client.product}", ["may write"], limits=client.limits())


def check_webhook(config: Config) -> Findings | None:
    """None if none is wanted. No request is sent, so no phone rings."""
    is_set = bool(os.environ.get(URL_VARIABLE, "").strip())
    if config.webhook is None:
        unused = f"{URL_VARIABLE} is set, but the config has no [webhook], so no alert will go there"
        return Findings("not in use", unverified=[unused]) if is_set else None
    if not is_set:  # a config is often checked away from the machine that has the secrets
        unset = f"the webhook: {URL_VARIABLE} is not set here, and `twin serve` will not start without it"
        return Findings("its section is sound", unverified=[unset])
    receiver, findings = Receiver.from_environment(), Findings("the address is well formed")
    if receiver.knock():
        findings.verified += ["takes connections", *["has a trusted certificate"] * receiver.has_tls]
    else:
        findings.unverified.append("reaching the webhook: only the proxy before it could be tried")
    findings.limits.append("No call was made to the webhook, so its path and token are untried.")
    return findings
