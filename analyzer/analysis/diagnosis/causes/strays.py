"""Bytes that are no frames: a few beside one sender's frames, or long runs that block the line."""

from collections.abc import Iterator

from analyzer.analysis.diagnosis.damage import GARBLED, damage_of
from analyzer.analysis.diagnosis.evidence.symptoms import Run, Symptom
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.rhythm import rhythm_of
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    addressed,
    duration,
    judged,
    percent,
    sent_by,
)
from analyzer.analysis.diagnosis.trail import ENOUGH, Flare, Trail, share
from analyzer.model.words import counted

_LONG_NOISE = 48  # bytes: more than a ruined frame usually leaves
_LONGER_THAN_FRAMES = 100  # bytes: more than any usual frame, with 20 preambles
_LEAST_BABBLE = 3 * _LONG_NOISE
_BLOCKING_SHARE = 0.1  # of the bytes on the loop
_LONGEST_PULSE = 1.5  # seconds; interference that comes regularly is brief
_HARMLESS_STRAYS = 0.01  # of a sender's frames: now and then a modem adds more than its usual byte
_MISPLACED_PAIRS = 0.2  # of its frames: a late read can join the next frame's stray byte to its own
_SPREAD = 0.85  # of the cases; if no one sender has so many, they are spread over several


_DOUBT = (
    " Without pauses, the bytes could also be the neighbouring frame's: a recording with time "
    "stamps would settle that."
)


def babbling(loop: Loop) -> Iterator[Suspicion]:
    yield from _long_runs(loop)
    yield from _unasked_responses(loop)


def _is_babble(run: Run) -> bool:
    is_no_frame = run.symptom in (Symptom.garbage, Symptom.fragment) or run.ruined
    has_preamble = run.example.startswith(b"\xff\xff") or not is_no_frame
    return run.size / run.times >= (_LONGER_THAN_FRAMES if has_preamble else _LONG_NOISE)


def _long_runs(loop: Loop) -> Iterator[Suspicion]:
    damage, source = damage_of(loop), loop.source
    garbled = loop.seen(*GARBLED, Symptom.fragment)
    babble = garbled.where(_is_babble)
    if babble.size < _LEAST_BABBLE or not (loop.sound or fills_the_line(loop)):
        return
    spells = babble.spells("place", 1)
    if 2 * babble.size < garbled.during([babble]).size - babble.size:
        return  # noise that ruins many frames leaves a long stretch now and then
    total = babble.size + sum(one.size + one.frames * (one.preambles or 0) for one in loop.sound)
    seconds = babble.size * 11 / source.baud
    is_long = seconds / len(spells) >= _LONGEST_PULSE
    is_pulsed = not is_long and rhythm_of(Trail(spell.first for spell in spells), (), source.baud)
    is_timed = source.paced or source.first_time is None
    is_serious = len(spells) > 1 or babble.size >= 2 * _LEAST_BABBLE
    yield Suspicion(
        cause="babbling",
        fit=Fit.proven if is_long else Fit.likely if is_pulsed else Fit.distinctive,
        severity="note"
        if not is_serious
        else "error"
        if babble.size >= _BLOCKING_SHARE * total
        else "warning",
        trail=garbled.during(spells, 1),
        explains=damage.aftermath.during(spells, ENOUGH)
        + loop.seen(Symptom.silence).during(spells, ENOUGH),
        summary=f"Something sent {counted(babble.size, 'byte')} that are no frames, in "
        f"{counted(len(spells), 'long run')}"
        + (f" of {duration(seconds)} in all" if is_timed else "")
        + ". Nobody else can talk meanwhile.",
        advice="Disconnect the devices and masters one at a time until it stops. Suspect a failing "
        "modem, a device with too little supply voltage, or a tone from a drive or power supply.",
        check="it would stop when one of the stations is disconnected",
        evidence={"noise_bytes": babble.size, "bytes": total, "noise_records": babble.count},
        filter=f"damaged && size >= {_LONG_NOISE}",
    )


def fills_the_line(loop: Loop) -> bool:
    """Whether garbage comes at just the line's rate, without a master's pauses."""
    garbled = loop.seen(*GARBLED, Symptom.fragment)
    if not garbled or not garbled.seconds or not loop.source.paced:
        return False
    sent = garbled.size - garbled.first.size / garbled.first.times
    return 0.94 < sent * 11 / loop.source.baud / garbled.seconds < 1.06


def _unasked_responses(loop: Loop) -> Iterator[Suspicion]:
    """Babble in whole frames. A log of one direction has no requests either, and is no fault."""
    for device, unasked in loop.seen(Symptom.unasked_response).by_device().items():
        if unasked.count >= ENOUGH and loop.asked[device].frames >= ENOUGH:
            is_blocking = unasked.count >= _BLOCKING_SHARE * loop.source.records
            yield Suspicion(
                cause="babbling",
                fit=Fit.proven,
                severity="error" if is_blocking else "warning",
                party=device,
                trail=unasked,
                explains=loop.seen_at(device, Symptom.second_response),
                summary=f"{loop.title(device, opening=True)} sends response after response that "
                f"nobody asked for, at least {unasked.count}. Nobody else can talk meanwhile.",
                advice="Check its supply voltage and restart it. If it goes on, replace its "
                "electronics.",
                evidence={"unasked": unasked.count, "records": loop.source.records},
                filter=f"kind == response && !request && {addressed(device)}",
            )


def jabber(loop: Loop) -> Iterator[Suspicion]:
    damage = damage_of(loop)
    everyones = loop.seen(Symptom.strays_before, Symptom.strays_after).count
    for party, strays, side in _jabberers(loop):
        frames = loop.senders[party].frames
        harmless = _HARMLESS_STRAYS * share(frames, loop.source.records)
        flare = Flare.of(strays, loop.source.records, harmless)
        if strays.count < ENOUGH - 2:
            continue
        # Noise and collisions leave strays too, but spoil about as many frames.
        spoilt = damage.trail.during([flare.trail]).count
        is_alone = strays.count >= max(2 * ENOUGH, _SPREAD * everyones)
        is_the_root = flare.trail.count > (0.7 if is_alone else 1.5) * spoilt
        is_ahead = strays.first.symptom == Symptom.strays_ahead
        yield Suspicion(
            cause="jabber",
            fit=Fit.distinctive if is_the_root else Fit.possible,
            severity=judged(flare),
            party=party,
            trail=flare.trail,
            explains=_trampled(loop, party).during([flare.trail], ENOUGH),
            summary=f"{loop.title(party, opening=True)} adds several stray bytes {side} "
            f"{strays.count} of its {counted(frames, 'frame')} ({percent(strays.count, frames)}).",
            advice="Its carrier stays on too long or starts unsteadily, and can hide the next "
            "frame's preamble. Check its supply voltage at the terminals; then its modem or "
            "firmware." + _DOUBT * (not loop.source.paced),
            check=f"an oscilloscope would show the carrier of {loop.title(party)} outlast its frames"
            if 2 * flare.trail.count > spoilt
            else "",
            evidence={"frames": frames, "with_jabber": strays.count},
            filter="faults contains jabber" + ("" if is_ahead else f" && {sent_by(party)}"),
        )


def _trampled(loop: Loop, party: str) -> Trail:
    """What a party's strays can have spoilt: a device's never reach another's responses."""
    aftermath = damage_of(loop).aftermath
    if party in loop.masters:
        return aftermath
    return aftermath.where(
        lambda run: (
            run.symptom not in (Symptom.garbled_response, Symptom.asked_again)
            or run.device in (party, None)
        )
    )


def _jabberers(loop: Loop) -> Iterator[tuple[str, Trail, str]]:
    """Without a pause, only the pattern says whose the bytes between two frames are."""
    before, after, ahead = (
        loop.seen(symptom).by_sender()
        for symptom in (Symptom.strays_before, Symptom.strays_after, Symptom.strays_ahead)
    )
    tails = loop.seen(Symptom.strays_after).count
    if tails >= ENOUGH and ahead:
        last = max(after, key=lambda party: after[party].count)
        following = max(ahead, key=lambda party: ahead[party].count)
        is_spread = after[last].count < _SPREAD * tails
        # A rarer sender that has them all ahead of it would not have them by chance.
        fits_better = loop.senders[following].frames * 1.4 < loop.senders[last].frames
        fits_better |= before.get(following, Trail()).count >= (1 - _SPREAD) * tails
        # Two devices that both jabber are each followed by the master, too.
        is_everyone = len(after) > 2 or following not in loop.masters
        if ahead[following].count >= _SPREAD * tails and (
            fits_better or (is_spread and is_everyone)
        ):
            yield following, ahead[following] + before.get(following, Trail()), "before"
            return
    for party in {*before, *after}:
        leads, trails = before.get(party, Trail()), after.get(party, Trail())
        pairs = trails.where(lambda run: run.detail)
        if pairs.count < _MISPLACED_PAIRS * loop.senders[party].frames:
            trails -= pairs
        yield party, leads + trails, "before" if leads.count > trails.count else "after"
