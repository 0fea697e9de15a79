"""A device that answers late, says that it is busy, or restarts."""

from collections.abc import Iterator

from analyzer.analysis.diagnosis.damage import damage_of
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    addressed,
    judged,
    while_it_lasted,
)
from analyzer.analysis.diagnosis.trail import ENOUGH, Flare, Trail
from analyzer.analysis.reports.diagnosis import Severity
from analyzer.model.words import counted
from decoders.frame import RESPONSE_LIMIT_MS

RESTARTING = (41, 42)  # self test and reset, after which a device may be away for a while
_HARMLESS_LATE = 0.005  # of responses; a computer's time stamps slip now and then
_HARMLESS_BUSY = 0.03  # a device is busy for a moment after each write
_MOSTLY = 0.5
_BOOT_RECORDS = 12  # between the last silence and the first response that reports a cold start
_LONGEST_BOOT = 45  # seconds; a device that was away for longer had no power
_LONGEST_BOOT_REQUESTS = 40


def slow_device(loop: Loop) -> Iterator[Suspicion]:
    damage = damage_of(loop)
    for device in loop.seen(Symptom.late_response, Symptom.late_collision).by_device():
        late, collided = (
            loop.seen_at(device, s) for s in (Symptom.late_response, Symptom.late_collision)
        )
        timed = sum(one.timed for one in loop.devices[device])
        # Time stamps err both ways, so one response must be clearly late, but many need not.
        if late.count < 0.2 * timed:
            late = late.where(lambda run: run.detail)
        # Noise in a silence and two masters' retries also make garbage at that moment.
        is_own = 4 * collided.count > damage.everywhere.count and (late or len(loop.masters) == 1)
        trail = late + collided if is_own else late
        if trail.count < 2:
            continue
        flare = Flare.of(trail, loop.turns(device), _HARMLESS_LATE, "turn")
        # A response that comes after the retry looks like silence and then a prompt answer.
        missed = loop.seen_at(device, Symptom.silence).during([flare.trail], 2 * ENOUGH)
        if late.count > 2 and missed and not flare.spells:
            flare = Flare.of(trail + missed, loop.turns(device), _HARMLESS_LATE, "turn")
        yield Suspicion(
            cause="slow_device",
            fit=Fit.proven if late.count > 2 else Fit.distinctive,
            severity=judged(flare, _MOSTLY),
            party=device,
            trail=flare.trail,
            explains=loop.seen_at(device, Symptom.silence).during([flare.trail], 2 * ENOUGH)
            + damage.aftermath.during((trail + missed).spells("place", ENOUGH), ENOUGH)
            + loop.seen_at(device, Symptom.second_response),
            summary=f"{loop.title(device, opening=True)} began {late.count} of "
            f"{counted(timed, 'response')} later than the limit of {RESPONSE_LIMIT_MS} ms"
            + (f", and {collided.count} more ran into the master's retry." if is_own else "."),
            advice="Masters give up and retry, and the late response can collide with the retry. "
            "See which commands are slow (`hartscope stats`), check the device's supply voltage, "
            "and ask its maker for a firmware update. A longer time-out in the host hides the fault.",
            check="the damage would end with a longer time-out in the host",
            evidence={"responses": timed, "late": late.count},
            filter=f"(response_time_ms > {RESPONSE_LIMIT_MS}"
            f"{' || outcome != answered' * bool(is_own)}) && {addressed(device)}",
        )


def device_busy(loop: Loop) -> Iterator[Suspicion]:
    for device, busy in loop.seen(Symptom.busy).by_device().items():
        if busy.count < 2:
            continue
        responses = loop.devices[device].frames
        # A device may be busy with what it was just told to do.
        orders = loop.seen_at(device, Symptom.write).spells("place", 0)
        unprompted = busy - busy.during(orders, 2 * ENOUGH) if len(orders) < 50 else busy
        flare = Flare.of(unprompted or busy, responses, _HARMLESS_BUSY, "turn")
        yield Suspicion(
            cause="device_busy",
            fit=Fit.proven,
            severity=judged(flare) if unprompted else "note",
            party=device,
            trail=flare.trail,
            summary=f'{loop.title(device, opening=True)} answered "busy" {busy.count} times in '
            f"{responses:,} ({while_it_lasted(flare, responses)}).",
            advice="The wiring is fine. Poll the device less often, and see whether it is "
            "calibrating, being operated locally or being written to (`hartscope devices`).",
            evidence={"responses": responses, "busy": busy.count},
            filter=f"response_code == 32 && {addressed(device)}",
        )


def device_resets(loop: Loop) -> Iterator[Suspicion]:
    for device, told in loop.seen(Symptom.restart).by_device().items():
        # Each master is told of a restart once.
        restarts = max(
            (_unordered(loop, device, one) for one in told.by_master().values()),
            key=lambda one: one.count,
        )
        if not restarts:
            continue
        boots = Trail(
            run
            for spell in loop.seen_at(device, Symptom.silence).spells("turn", 1)
            if told.during([spell], _BOOT_RECORDS) and (restarts.count > 1 or is_a_boot(spell))
            for run in spell
        )
        is_harmful = restarts.count > 1 or boots.count > 1
        severity: Severity = "error" if restarts.count >= ENOUGH else "warning"
        # Responses without their requests may have been collected over many sessions.
        is_heard_whole = loop.seen_at(device, Symptom.burst) or (
            4 * loop.asked[device].frames > 3 * loop.devices[device].frames
        )
        yield Suspicion(
            cause="device_resets",
            fit=Fit.proven,
            severity=severity if is_harmful and is_heard_whole else "note",
            party=device,
            trail=restarts + boots,
            summary=f"{loop.title(device, opening=True)} restarted "
            f"{'once' if restarts.count == 1 else f'{restarts.count} times'} without being told to"
            + (f", and missed {counted(boots.count, 'request')} meanwhile." if boots else "."),
            advice="It is losing power or crashing. Measure the voltage at its terminals at 20 mA "
            "and above, and look for loose terminals, water, or a supply at its current limit.",
            evidence={"resets": restarts.count},
            filter=f"cold_start && !damaged && {addressed(device)}",
        )


def is_a_boot(silence: Trail) -> bool:
    """Whether a silence is short enough for a device that is starting up."""
    seconds = silence.seconds
    return silence.count < _LONGEST_BOOT_REQUESTS if seconds is None else seconds < _LONGEST_BOOT


def _unordered(loop: Loop, device: str, restarts: Trail) -> Trail:
    """The restarts that follow no order to restart."""
    orders = loop.seen_at(device, Symptom.write).where(lambda run: run.detail in RESTARTING)
    unexplained, since = [], 0
    for restart in restarts:
        if not any(since < order.first_number <= restart.first_number for order in orders):
            unexplained.append(restart)
        since = restart.last_number
    return Trail(unexplained)
