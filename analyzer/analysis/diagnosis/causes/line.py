"""Damaged frames: the line's doing, one sender's, or only the tap's."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from analyzer.analysis.diagnosis.damage import (
    FAILED,
    GARBLED,
    GARBLED_FRAMES,
    Damage,
    damage_of,
    sender_of,
)
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom, Witness
from analyzer.analysis.diagnosis.loop import Loop, poll_address
from analyzer.analysis.diagnosis.rhythm import rhythm_of
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    addressed,
    judged,
    percent,
    while_it_lasted,
)
from analyzer.analysis.diagnosis.trail import ENOUGH, Trail, share, surprise
from analyzer.model.words import counted

_CRIPPLING_RATE = 0.1  # of records
# Noise on the line reaches the stations about as often as the tap.
_HARMLESS_IN_NOISE = 0.55
_MOST_HARM_AT_A_TAP = 0.35  # for each harmless case: frames lost to the tap can look like harm
_ALL_BUT_A_FEW = 0.85
_STANDS_OUT = 3  # times the others' rate
_RARE_BUT_REAL = 0.002  # of one sender's frames, where all the damage is its own
_UNLIKELY, _VERY_UNLIKELY = math.log(12), math.log(500)
_LESS_LIKELY = math.log(4)  # noise and a weak sender are about as common as each other
_UNLIKELY_AT_ANY_RATE = math.log(50)


def line_noise(loop: Loop) -> Iterator[Suspicion]:
    damage, records = damage_of(loop), loop.source.records
    if not damage.trail or not loop.sound:
        return
    requests = damage.of(Symptom.garbled_request, Symptom.rejection).count
    replies = damage.of(Symptom.garbled_response, Symptom.garbled_burst).count
    noise, severity = damage.of(Symptom.garbage).count, judged(damage.flare, _CRIPPLING_RATE)
    kinds = (
        f"{counted(requests, 'request')}, {counted(replies, 'response')} and "
        f"{counted(noise, 'other transmission')}"
    )
    summary = (
        f"Damage hits {while_it_lasted(damage.flare, records)} of the records, with no one sender "
        f"to blame: {kinds}."
    )
    advice = (
        "Check the shield and its earthing, the distance from power cables and drives, the ripple "
        "of the loop supply, and the loop resistance (230 to 1100 ohms)."
    )
    if severity == "note":
        summary = f"Of {counted(records, 'record')}, {kinds} were damaged: too few to name a cause."
        advice = (
            "A sound loop loses a frame now and then. If the host complains, record for longer."
        )
    elif loop.source.medium == "ip":
        advice = (
            "The network delivers frames whole, so look at the loop behind the server. " + advice
        )
    yield Suspicion(
        cause="line_noise",
        fit=Fit.plausible,
        severity=severity,
        trail=damage.trail,
        explains=damage.aftermath,
        summary=summary,
        advice=advice,
        check="an oscilloscope across the loop resistor would show noise between the frames too",
        evidence={"records": records, "requests": requests, "responses": replies, "noise": noise},
        filter=FAILED,
    )


def tap_fault(loop: Loop) -> Iterator[Suspicion]:
    damage = damage_of(loop)
    if not damage.trail or loop.source.medium == "ip":
        return
    harmless, harm = damage.harmless, damage.harm.count
    accepted = harmless.where(lambda run: run.symptom == Symptom.garbled_request).count
    passed = harmless.count - accepted
    if harm > _MOST_HARM_AT_A_TAP * harmless.count:
        return
    # Some masters never retry, so responses alone tell only if they come from several devices.
    most = max((one.count for one in harmless.by_device().values()), default=0)
    is_spread = most < _ALL_BUT_A_FEW * passed and not harm
    is_witnessed = accepted >= 2 or is_spread or _has_retried(loop)
    weight = surprise(harmless.count, harmless.count + harm, _HARMLESS_IN_NOISE)
    fit = (
        Fit.distinctive
        if weight > _UNLIKELY
        else Fit.likely
        if harmless.count + accepted > 2
        else Fit.possible
    )
    yield Suspicion(
        cause="tap_fault",
        # A bad connection would spoil some requests too.
        fit=min(fit, Fit.distinctive if accepted else Fit.strong) if is_witnessed else Fit.possible,
        severity=judged(damage.flare),
        trail=damage.trail,
        explains=damage.aftermath,
        summary=f"{counted(damage.trail.count, 'frame')} arrived damaged here, but not at the "
        f"stations: devices answered {accepted} of them normally, and masters went on without a "
        f"retry after {passed}.",
        advice="The fault is in the listening connection, not in the loop. Check the modem's clips "
        "and cable, and connect across the loop resistor or the device's terminals.",
        check="the damage would change when the modem is clipped on at another place",
        evidence={
            "damaged": damage.trail.count,
            "requests_accepted": accepted,
            "responses_not_retried": passed,
        },
        filter=FAILED,
    )


def _has_retried(loop: Loop) -> bool:
    """Whether a master has shown that it does repeat a request that failed."""
    return any(run.witness == Witness.harmed for run in loop.seen(Symptom.silence))


def periodic_interference(loop: Loop) -> Iterator[Suspicion]:
    damage = damage_of(loop)
    if damage.everywhere.count < ENOUGH or not loop.sound:
        return
    # Garbage on an idle line needs no frame to hit, so the polling cannot lend it a rhythm.
    idle_bytes = loop.seen(Symptom.garbage, Symptom.fragment).size
    frames = () if idle_bytes > 2 * damage.of(*GARBLED_FRAMES).size else loop.beats
    # Rare pulses make no flare-up, and a few minutes of them are lost in a night's other damage.
    for trail in {one.count: one for one in (damage.everywhere, damage.trail)}.values():
        hits = trail.where(lambda run: run.symptom in GARBLED)
        if (rhythm := rhythm_of(hits, frames, loop.source.baud)) is None:
            continue
        # A weak sender that is polled at a steady rate has regular errors too.
        is_one_sender = any(one.weight > _VERY_UNLIKELY for one in loop.derived(_blames))
        yield Suspicion(
            cause="periodic_interference",
            fit=Fit.likely if is_one_sender else Fit.strong,
            severity="error" if judged(damage.flare, _CRIPPLING_RATE) == "error" else "warning",
            trail=trail,
            explains=damage.aftermath,
            summary=f"Damage comes every {rhythm.period:.3g} s, and has hit "
            f"{counted(trail.count, 'record')}.",
            advice="Look for something that switches at that rate near the cable: a pump, heater, "
            "drive, solenoid or radio. Check that the shield is earthed at one end only, and keep "
            "the loop away from power cables.",
            check=f"an oscilloscope would show a disturbance every {rhythm.period:.3g} s, also "
            "with the host stopped",
            evidence={
                "damaged": trail.count,
                "episodes": rhythm.pulses,
                "period_s": round(rhythm.period, 2),
            },
            filter=FAILED,
        )
        return


class _Blame(NamedTuple):
    weight: float  # how surprising it is that noise would single the party out
    party: str
    own: Trail
    others: int


def weak_device(loop: Loop) -> Iterator[Suspicion]:
    damage = damage_of(loop)
    blames = loop.derived(_blames) if damage.trail else []
    blame = max(blames, key=lambda one: (one.weight, one.party), default=None)
    if blame is None or blame.weight <= 0 or blame.own.count < 2:
        return
    party, own, frames = blame.party, blame.own, loop.senders[blame.party].frames
    garbled = own.where(lambda run: run.symptom in GARBLED_FRAMES)
    lost = own.count - garbled.count
    if own.count > 3 * (
        garbled.count + own.where(lambda run: run.symptom == Symptom.rejection).count
    ):
        return  # frames that are lost without a trace of damage have some other cause
    fits = ((_VERY_UNLIKELY, Fit.strong), (_LESS_LIKELY, Fit.likely), (0, Fit.possible))
    fit = next(fit for weight, fit in fits if blame.weight > weight)
    severity = judged(damage.flare, 2 * _CRIPPLING_RATE)
    if garbled.count >= max(frames, 2 * blame.others):  # none got through, however few there are
        fit, severity = max(fit, Fit.likely), "warning" if severity == "note" else severity
    elif severity == "note" and _is_rare_but_real(blame, frames, damage):
        severity = "warning"
    yield Suspicion(
        cause="weak_device",
        fit=fit,
        severity=severity,
        party=party,
        trail=own,
        explains=damage.aftermath,
        summary=f"{loop.title(party, opening=True)} has {own.count} of the loop's "
        f"{own.count + blame.others} failed frames: {percent(garbled.count, frames)} of what it "
        "sends is damaged here"
        + (f", and {lost} more were sound here but did not get through." if lost else "."),
        advice="Its signal is weak or distorted. Check its terminals and spur, its supply voltage, "
        "and the loop resistance (230 to 1100 ohms).",
        check=f"the signal of {loop.title(party)} would be distorted, or under 120 mV peak to peak",
        evidence={"damaged": own.count, "frames": frames, "damaged_from_others": blame.others},
        filter=f"({FAILED} || outcome != answered) && "
        + (f"master == {party}" if party in loop.masters else addressed(party)),
    )


def _is_rare_but_real(blame: _Blame, frames: int, damage: Damage) -> bool:
    """Damage that is too rare for the loop as a whole is a fault if it is all one sender's."""
    count = min(blame.own.count, 2 * (blame.own - damage.harmless).count)
    is_often = count >= ENOUGH and count >= _CRIPPLING_RATE * frames
    is_many = count >= max(2 * ENOUGH, _RARE_BUT_REAL * frames)
    return (is_often or is_many) and blame.weight > _UNLIKELY_AT_ANY_RATE


def _blames(loop: Loop) -> list[_Blame]:
    """Each sender with its failed frames, whether they failed here or at their receiver."""
    damage, blames = damage_of(loop), []
    missed = damage.of(Symptom.rejection) + damage.dropouts
    total = damage.trail.count + damage.dropouts.count + damage.unheard.count
    # A little garbage may be anybody's frames, ruined past recognition.
    if ENOUGH * (garbage := damage.of(Symptom.garbage).count) <= total:
        total -= garbage
    garbled, missed_by = damage.of(*GARBLED_FRAMES).by(sender_of), missed.by_device()
    lost = missed.by_master() | damage.unheard.by_device()
    frames = sum(flow.frames for flow in loop.senders.values())
    size = sum(flow.size for flow in loop.senders.values())

    def blame(party: str, own: Trail, exposure: float) -> _Blame:
        others = total - own.count
        stands_out = own.count * (1 - exposure) > _STANDS_OUT * others * exposure
        stands_out &= (
            2 * own.count > others
        )  # a wrong bit can make up a sender that never does well
        # Among many senders, one stands out by chance.
        weight = surprise(own.count, total, exposure) - math.log(max(len(loop.senders) - 1, 1))
        return _Blame(weight * stands_out, party, own, others)

    for party in {*garbled, *lost, *missed_by}:
        if poll_address(party) is not None and party not in loop.devices and loop.devices:
            continue  # noise fell into the wait after a poll of an empty address
        sent = loop.senders[party]
        # Noise hits long frames more often, and short ones at least as often for each byte.
        by_bytes = share(sent.size + 2 * sent.frames, size + 2 * frames)  # two preambles count too
        exposure = max(by_bytes, share(sent.frames, frames))
        own = garbled.get(party, Trail()) + lost.get(party, Trail())
        blames.append(blame(party, own, exposure))
        if party in missed_by and len(loop.devices) > 1:  # it may hear as badly as it is heard
            asked = share(loop.asked[party].frames, frames)
            blames.append(blame(party, own + missed_by[party], exposure + asked))
    return blames
