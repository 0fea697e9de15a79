"""Two stations where there should be one."""

import math
from collections.abc import Iterator

from analyzer.analysis.diagnosis.damage import FAILED, damage_of, is_mangled
from analyzer.analysis.diagnosis.evidence.symptoms import Run, Symptom, Witness
from analyzer.analysis.diagnosis.evidence.wire import SEARCHES
from analyzer.analysis.diagnosis.loop import Flow, Loop, poll_address
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion, addressed, judged
from analyzer.analysis.diagnosis.trail import ENOUGH, Flare, Trail, share, surprise
from analyzer.model.words import counted

_SET_ADDRESS = 6
_HARMLESS_CLASHES = 0.002  # of records
_CRIPPLING_CLASHES = 0.03
_TAP_SPREAD = 4  # preambles: a tap may lose three, or gain a stray FF
_VERY_UNLIKELY = math.log(500)
_SECOND_HABIT = 0.08  # of the requests; fewer can have lost their preambles to noise
_MODEM_BAUD = 1200
_MOSTLY = 0.6
_REQUEST_SIZES = range(7, 40)  # bytes, with the preamble
_CUTTING_SHARE = 0.12  # of the damage; noise makes a request seem to cut in far more seldom


def master_conflict(loop: Loop) -> Iterator[Suspicion]:
    damage, cut_ins = damage_of(loop), loop.seen(Symptom.cut_in)
    if not (damage.everywhere or cut_ins or loop.seen(Symptom.silence)) or not loop.masters:
        return
    twins = next((role for role, sent in loop.masters.items() if _has_two_habits(sent)), None)
    # A collision ruins a request for every listener alike; a weak master is heard by some.
    ruined = damage.of(Symptom.garbled_request).where(
        lambda run: run.ruined and run.witness != Witness.content
    )
    collided = ruined + damage.of(Symptom.garbage).where(
        lambda run: run.size // run.times in _REQUEST_SIZES
    )
    others = (damage.trail - collided - damage.of(Symptom.garbage)).count + damage.dropouts.count
    fit, clashes = Fit.possible, cut_ins + collided
    # A fast link is idle most of the time, so noise on it spares the responses too.
    is_telling = loop.source.baud <= _MODEM_BAUD or not damage.of(Symptom.garbled_response)
    if is_telling and collided.count >= max(ENOUGH - 1, 1.5 * others):
        # Interference makes garbage between frames too, but without a trace of a preamble.
        fit = Fit.distinctive if 2 * ruined.count > collided.count else Fit.likely
    if damage.harmless.count <= damage.harm.count + cut_ins.count:
        if cut_ins.count >= max(ENOUGH - 2, _CUTTING_SHARE * damage.trail.count):
            fit, clashes = Fit.distinctive, cut_ins + damage.trail
        if twins:
            fit, clashes = Fit.distinctive, cut_ins + damage.trail + damage.dropouts
    if fit == Fit.possible and (abandoned := _abandoned(loop)):
        fit, clashes = Fit.likely, clashes + abandoned
        cut_ins += abandoned
    if clashes.count < 2:
        return
    # Whose turn it was shows only in the first of several collisions.
    onsets = Trail(spell.first for spell in collided.spells("place", 0))
    roles = (cut_ins + onsets).by_master()
    role = twins or max(roles, key=lambda role: roles[role].count, default="primary")
    flare = Flare.of(clashes, loop.source.records, _HARMLESS_CLASHES)
    garbled = (clashes - cut_ins - damage.dropouts).count
    yield Suspicion(
        cause="master_conflict",
        fit=fit,
        severity=judged(flare, _CRIPPLING_CLASHES),
        party=role,
        trail=flare.trail,
        explains=damage.aftermath,
        summary=f"Two masters seem to act as the {role}"
        f"{', each with its own number of preambles' * bool(twins)}: "
        f"{counted(garbled, 'transmission')} collided, and {counted(cut_ins.count, 'request')} "
        "began while another station had the line.",
        advice="A loop can have one primary and one secondary master. Find the second host, "
        "multiplexer or handheld, and remove it or set it to the other role.",
        check=f"requests would go on with the known {role} master disconnected"
        if 2 * clashes.count > damage.trail.count
        else "",
        evidence={"requests": loop.requests.frames, "cut_in": cut_ins.count, "garbled": garbled},
        filter=f"{FAILED} || outcome == unanswered",
    )


def _abandoned(loop: Loop) -> Trail:
    """Without times: a master that is known to retry does not drop a request after one try."""
    silences = damage_of(loop).dropouts
    lone = Trail(
        spell.first
        for silence in silences.by_device().values()
        for spell in silence.spells("turn", 0)
        if spell.first.witness == Witness.content
    )
    retried = silences.where(lambda run: run.witness == Witness.harmed)
    is_telling = min(lone.count, retried.count) >= ENOUGH and len(lone.by_device()) > 1
    return lone if is_telling and not loop.source.paced else Trail()


def _has_two_habits(requests: Flow) -> bool:
    """One master gives a device the same number of preambles, unless it is still searching."""
    routine = requests.where(lambda one: one.command not in SEARCHES and one.preambles is not None)
    return any(map(_falls_into_two, routine.by(lambda one: one.device).values()))


def _falls_into_two(sent: Flow) -> bool:
    """Whether frames with few preambles and with many come side by side."""
    least = max(ENOUGH, _SECOND_HABIT * sent.frames)
    usual = [count for count, frames in sent.preambles.items() if frames >= least / 2]
    if not usual or max(usual) - min(usual) <= _TAP_SPREAD:
        return False
    halves = sent.by(lambda one: 2 * (one.preambles or 0) > max(usual) + min(usual))
    few, many = halves[False], halves[True]
    overlap = few.first_number < many.last_number and many.first_number < few.last_number
    return overlap and min(few.frames, many.frames) >= least


def duplicate_address(loop: Loop) -> Iterator[Suspicion]:
    def place_of(run: Run) -> str | None:
        return run.device if run.address is None else f"poll {run.address}"

    symptoms = (Symptom.other_identity, Symptom.second_response, Symptom.garbled_response)
    changes, twice, garbled = (loop.seen(symptom).by(place_of) for symptom in symptoms)
    if not (changes or twice or garbled):
        return
    asked = loop.requests.by(
        lambda one: one.device if one.address is None else f"poll {one.address}"
    )
    silences = loop.seen(Symptom.silence).by(place_of)
    moves = loop.seen(Symptom.write).where(lambda run: run.detail == _SET_ADDRESS).count
    for place in {*changes, *twice, *garbled}:
        changed, doubled, spoilt = (one.get(place, Trail()) for one in (changes, twice, garbled))
        is_poll = poll_address(place) is not None
        where = (
            place.replace("poll", "polling address")
            if is_poll
            else f"the address of {loop.title(place)}"
        )
        fit = _fit_of_collisions(loop, spoilt, asked[place].frames, is_poll)
        is_sure = fit == Fit.distinctive
        if changed.count > moves:
            # One change alone may be a device that was replaced.
            fit, is_sure = Fit.proven, changed.count > 1 or bool(doubled) or is_sure
            summary = f"Different devices answer at {where}: the identity changed {counted(changed.count, 'time')}."
        elif doubled.count >= max(ENOUGH - 2, 0.2 * asked[place].frames):
            fit, is_sure = Fit.distinctive, True
            summary = f"{doubled.count} requests to {where} were answered twice."
        elif fit:
            summary = (
                f"{spoilt.count} of {asked[place].frames} answers from {where} were garbled, "
                "as when two devices answer at once."
            )
        else:
            continue
        trail = changed + doubled + spoilt
        yield Suspicion(
            cause="duplicate_address",
            fit=fit,
            severity="error" if is_sure else "note",
            party=place,
            trail=trail,
            explains=damage_of(loop).aftermath.during(trail.spells("place", ENOUGH), 2)
            + silences.get(place, Trail()),
            summary=summary,
            advice=f"{'Connect' if is_sure else 'Unless one was just replaced, connect'} the devices "
            "one at a time and give each its own polling address (command 6). A new device usually "
            "comes with address 0.",
            check=f"something would still answer at {where} with the known device disconnected",
            evidence={
                "identity_changes": changed.count,
                "answered_twice": doubled.count,
                "garbled": spoilt.count,
            },
            filter=addressed(place),
        )


def _fit_of_collisions(loop: Loop, spoilt: Trail, asked: int, is_poll: bool) -> Fit | None:
    """Two devices spoil most answers at their address, and nothing anywhere else."""
    rate = share(spoilt.count, asked)
    # Long addresses are unique unless a device was cloned, so they need plainer evidence.
    if spoilt.count < 2 or rate < (0.4 if is_poll else 0.85):
        return None
    elsewhere = damage_of(loop).everywhere - spoilt
    elsewhere -= elsewhere.during(spoilt.spells("place", 2), 1)
    others_rate = (elsewhere.count + 0.5) / (loop.sound.frames + elsewhere.count + 1)
    is_alone = surprise(spoilt.count, max(asked, spoilt.count), 2 * others_rate) > _VERY_UNLIKELY
    are_mangled = spoilt.where(is_mangled).count >= _MOSTLY * spoilt.count
    has_rival_habit = bool(loop.seen(Symptom.late_collision).during([spoilt], 1))
    if is_alone and others_rate < rate / 8 and are_mangled and not has_rival_habit:
        return Fit.distinctive
    return Fit.possible
