"""A sender whose preamble is too short for its receiver."""

from collections import Counter
from collections.abc import Iterator

from analyzer.analysis.diagnosis.damage import damage_of
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.loop import Flow, Loop
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion, sent_by
from analyzer.analysis.diagnosis.trail import ENOUGH, Flare, Trail
from analyzer.model.words import counted

_FEWEST, _MOST = 5, 20  # that a sender may use
_TAP_LOSS = 3  # a listening modem may lose so many while it locks on
_RARE = 0.1  # of a sender's frames; a rarer count may include another frame's stray FF
_HARMLESS_LOSS = 0.01  # of records
_HARMFUL_LOSS = 0.15  # of a sender's frames, however few they are


def short_preamble(loop: Loop) -> Iterator[Suspicion]:
    for party, sent in loop.senders.items():
        counts = sent.preambles
        if counts and _top(counts) < (wanted := _wanted_from(loop, party)):
            yield from _judge(loop, party, counts, wanted)


def _top(counts: Counter[int]) -> int:
    """What a sender's frames show when the tap does best."""
    frames = 0
    for count in sorted(counts, reverse=True):
        frames += counts[count]
        if frames > _RARE * counts.total():
            break
    return count


def _wanted_from(loop: Loop, party: str) -> int:
    """The lawful least, or what a device that ignores this master asks for."""
    if party not in loop.masters:
        return _FEWEST
    ignoring = loop.seen(Symptom.silence).where(lambda run: run.master == party).by_device()
    wishes = (run.detail for device in ignoring for run in loop.seen_at(device, Symptom.identity))
    return min(max((_FEWEST, *wishes)), _MOST)


def _is_the_host(sent: Flow) -> bool:
    return any(one.is_own for one in sent)


def _tops(loop: Loop) -> dict[bool, list[int]]:
    """The top counts of the masters, and the different ones among the devices."""
    tops: dict[bool, list[int]] = {True: [], False: []}
    for party, flow in loop.senders.items():
        if (counts := flow.preambles).total() >= ENOUGH and not _is_the_host(flow):
            tops[party in loop.masters].append(_top(counts))
    return tops | {False: list(set(tops[False]))}


def _tap_loss(loop: Loop, party: str, top: int) -> tuple[int, int]:
    """The least and the most that the tap takes from every frame, as the other side's show."""
    is_master = party in loop.masters
    if is_master and _is_the_host(loop.senders[party]):
        return 0, 0  # the host's own log shows what it sent
    others = loop.derived(_tops)[not is_master]
    if not others:
        return 0, _TAP_LOSS
    least, most = max(0, _FEWEST - max(others)), min(_TAP_LOSS, _MOST - max(others))
    # A 5 is the usual number heard whole. One alone may be a 7 that has lost two.
    is_whole = set(others) == {_FEWEST} and (len(others) > 1 or top < _FEWEST - 2)
    return least, 0 if is_whole else max(most, least)


def _lost(loop: Loop, party: str, frames: int) -> Trail:
    """The party's sound frames that did not get through, if they are many and damage is rare."""
    damage = damage_of(loop)
    if party in loop.masters:
        unheard = damage.dropouts if loop.devices else loop.seen(Symptom.silence)
        lost = unheard.by_master().get(party, Trail())
    else:
        lost = loop.derived(_unheard_by_device).get(party, Trail())
    is_often = lost.count >= max(2, _HARMFUL_LOSS * frames)
    is_often |= bool(Flare.of(lost, loop.source.records, _HARMLESS_LOSS).spells)
    return lost if is_often and 2 * damage.trail.count < lost.count else Trail()


def _judge(loop: Loop, party: str, counts: Counter[int], wanted: int) -> Iterator[Suspicion]:
    top, frames = _top(counts), counts.total()
    least, most = (top + loss for loss in _tap_loss(loop, party, top))  # that it really sends
    lost = _lost(loop, party, frames)
    # Not even the slowest tap leaves fewer than two of five.
    is_plain = 4 * sum(counts[count] for count in range(_FEWEST - _TAP_LOSS)) > frames
    if (most < wanted or (is_plain and loop.devices and not damage_of(loop).trail)) and (
        lost or frames >= ENOUGH
    ):
        fit = Fit.distinctive
    elif not lost or least >= wanted:
        return
    elif party not in loop.masters:
        fit = Fit.strong
    else:
        # One short of the mark is within any tap's habit, and a device may miss requests anyway.
        is_one_device = len(lost.by_device()) == 1 and len(loop.devices) > 1
        fit = Fit.possible if least + 1 >= wanted or is_one_device else Fit.likely
    asks = "that a device asks for" if wanted > _FEWEST else "that HART asks for"
    harm = "go unanswered" if party in loop.masters else "are asked for again"
    sent = loop.senders[party].where(lambda one: (one.preambles or _MOST) < wanted)
    yield Suspicion(
        cause="short_preamble",
        fit=fit,
        severity="warning" if lost or top < _FEWEST - 1 else "note",
        party=party,
        trail=lost or sent.as_trail() or loop.senders[party].as_trail(),
        explains=lost + (damage_of(loop).aftermath if top <= 2 else Trail()),
        summary=f"{loop.title(party, opening=True)} is heard with {counted(top, 'preamble')}, "
        f"fewer than the {wanted} {asks}"
        + (f", and {lost.count} of its {frames} sound frames {harm}." if lost else "."),
        advice="A receiver loses the first ones while its modem locks on, and needs two more. "
        + (
            f"Raise the number in the host's settings to {wanted} or more."
            if party in loop.masters
            else "Raise the device's response preambles to 5 or more (command 59)."
        ),
        check="the silence would end with more preambles set in the host",
        evidence={
            "frames": frames,
            "short": sum(heard for count, heard in counts.items() if count < wanted),
            "mean": round(sum(count * heard for count, heard in counts.items()) / frames, 1),
        },
        filter=f"preambles < {wanted} && {sent_by(party)}",
    )


def _unheard_by_device(loop: Loop) -> dict[str, Trail]:
    return damage_of(loop).unheard.by_device()
