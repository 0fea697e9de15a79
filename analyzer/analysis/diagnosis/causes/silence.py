"""Requests that go unanswered: now and then, for a while, for good, or from the start."""

from collections.abc import Iterator
from dataclasses import replace

from analyzer.analysis.diagnosis.absence import (
    INSISTENT,
    empty_addresses,
    looked_for,
    scanners,
    silences_by_device,
)
from analyzer.analysis.diagnosis.causes.conduct import RESTARTING, is_a_boot
from analyzer.analysis.diagnosis.damage import OUTAGE, is_outage
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom, Witness
from analyzer.analysis.diagnosis.evidence.wire import SEARCHES
from analyzer.analysis.diagnosis.loop import Loop, poll_address
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    judged,
    lasting,
    listed,
    while_it_lasted,
)
from analyzer.analysis.diagnosis.trail import ENOUGH, Flare, Trail
from analyzer.analysis.reports.diagnosis import Severity
from analyzer.model.words import counted

_HARMLESS_SILENCE = 0.01  # of the requests to a device
_GIVEN_UP = 30  # records without a further word from a device that missed all its retries
_ALL_TRIES = 3  # a request and at least two retries
_SET_ADDRESS = 6
_CHECK_THE_DEVICE = (
    "Check that the device has power and enough voltage at its terminals, and look for a loose "
    "terminal or a break in its wiring."
)
_CHECK_THE_ADDRESS = (
    "Check that the device has power, that the loop has 230 to 1100 ohms, and that the master uses "
    "the device's present address: a replaced device has a new one."
)
_CHECK_THE_NETWORK = (
    "Check that the gateway still reaches the device, that the host's session is open, and that "
    "the capture has every packet of both directions in full."
)


def no_response(loop: Loop) -> Iterator[Suspicion]:
    silences = loop.derived(silences_by_device)
    if silences and not loop.devices:
        yield from _nobody_answers(loop)
        return
    for device, silence in silences.items():
        if device in loop.devices:
            yield from _lapses(loop, device, silence)
        elif silence.count > 1 and _is_wanted(loop, device):
            yield _finding(
                loop,
                device,
                silence,
                "error" if silence.count >= ENOUGH else "note",
                f"never answered: {counted(silence.count, 'sound request')} went to it in vain",
                _CHECK_THE_ADDRESS,
            )


def _is_wanted(loop: Loop, device: str) -> bool:
    """A master that scans empty addresses, with whatever command, is no fault."""
    if poll_address(device) is None:
        return True
    readers = {one.master for one in loop.asked[device] if one.command not in SEARCHES}
    return bool(readers - loop.derived(scanners))


def _finding(
    loop: Loop,
    device: str,
    trail: Trail,
    severity: Severity,
    what: str,
    advice: str,
) -> Suspicion:
    return Suspicion(
        cause="no_response",
        fit=Fit.plausible,
        severity=severity,
        party=device,
        trail=trail,
        summary=f"{loop.title(device, opening=True)} {what}.",
        advice=_CHECK_THE_NETWORK if loop.source.medium == "ip" else advice,
        check=f"a handheld at the terminals of {loop.title(device)} would get no answer either",
        evidence={
            "requests": max(loop.asked[device].frames, trail.count),
            "unanswered": trail.count,
        },
        filter=f"(outcome == unanswered || outcome == rejected) && ({looked_for(device, trail)})",
    )


def _lapses(loop: Loop, device: str, silence: Trail) -> Iterator[Suspicion]:
    """The silences of a device that was heard at other times."""
    heard = loop.devices[device]
    early = silence.where(lambda run: run.last_number < heard.first_number)
    # Polls from before it was known at their address do not count among its exchanges.
    polls = (silence - early).where(lambda run: run.device != device)
    lapses = _unprompted(loop, device, silence - early - polls)
    flare = Flare.of(lapses, loop.turns(device), _HARMLESS_SILENCE, "turn")
    spells = lapses.spells("turn", 0)
    outages = [one for one in (_with_searches(spell, polls) for spell in spells) if one]
    final = lapses.after(heard.last_number)
    if final and (searches := _searches_after(loop, final)) is not None:
        earlier = Trail(run for one in outages for run in one)
        yield _lost(loop, device, final, searches, flare.trail if flare.spells else earlier)
    elif 2 * sum(one.count for one in outages) > flare.trail.count:
        yield _gone_for_a_while(loop, device, outages)
    elif lapses.count > 1:
        asked = loop.turns(device)
        what = (
            f"left {flare.trail.count} of {counted(asked, 'sound request')} unanswered "
            f"({while_it_lasted(flare, asked)})"
        )
        # Each time that all retries fail, the host loses the device.
        losses = sum(spell.count >= _ALL_TRIES for spell in spells)
        severity = "warning" if losses > 1 and not flare.spells else judged(flare, 0.5)
        yield _finding(loop, device, flare.trail, severity, what, _CHECK_THE_DEVICE)
    elif early.count > 1:
        what = f"began to answer only after {counted(early.count, 'request')}"
        advice = "That is to be expected if it was connected or powered up only then."
        yield _finding(loop, device, early, "note", what, advice)


def _with_searches(spell: Trail, polls: Trail) -> Trail | None:
    """An outage, with the polls by which the host went on to look for the device."""
    if spell.count >= _ALL_TRIES and polls.during([spell], _GIVEN_UP):
        spell += polls.after(spell.first.first_number)
        return spell if spell.count >= OUTAGE else None
    return spell if is_outage(spell) else None


def _lost(loop: Loop, device: str, final: Trail, searches: Trail, earlier: Trail) -> Suspicion:
    what = (
        f"stopped answering after record {loop.devices[device].last_number}, and has left "
        f"{counted(final.count, 'request')} unanswered since"
    )
    if searches:
        what += f". The master then searched for it with {counted(searches.count, 'poll')}"
    trail = earlier + (final - earlier) + searches
    return replace(_finding(loop, device, trail, "error", what, _CHECK_THE_DEVICE), lasts=True)


def _gone_for_a_while(loop: Loop, device: str, outages: list[Trail]) -> Suspicion:
    trail = Trail(run for outage in outages for run in outage)
    restarts = loop.seen_at(device, Symptom.restart).during(outages, _GIVEN_UP)
    often = f" {len(outages)} times, at the longest" if len(outages) > 1 else ""
    what = (
        f"was gone{often}{lasting(max(outages, key=lambda outage: outage.count))}, and missed "
        f"{counted(trail.count, 'request')}"
        + (". It came back with a cold start, so it had lost power" if restarts else "")
    )
    finding = _finding(loop, device, trail, "warning", what, _CHECK_THE_DEVICE)
    return replace(finding, explains=restarts)


def _unprompted(loop: Loop, device: str, silence: Trail) -> Trail:
    """Without the silence after an order to restart, or at an address that it was told to leave."""
    orders = loop.seen_at(device, Symptom.write)
    restarts = orders.where(lambda run: run.detail in RESTARTING)
    moves = orders.where(lambda run: run.detail == _SET_ADDRESS)
    if moves:
        silence = silence.where(
            lambda run: run.address is None or run.last_number < moves.first.first_number
        )
    if not restarts:
        return silence
    return Trail(
        run
        for spell in silence.spells("turn", 1)
        if not (restarts.during([spell], OUTAGE) and is_a_boot(spell))
        for run in spell
    )


def _searches_after(loop: Loop, final: Trail) -> Trail | None:
    """A host that has lost its device may go back to polling for one. None if it is not lost."""
    searches = Trail(
        run
        for place in loop.derived(empty_addresses)
        if (polls := loop.derived(silences_by_device)[place]).first.first_number
        > final.first.first_number
        for run in polls
        if run.master == final.first.master
    )
    has_given_up = loop.source.records - final.first.first_place > _GIVEN_UP
    is_lost = final.count + searches.count >= OUTAGE or (final.count >= _ALL_TRIES and has_given_up)
    return searches if is_lost else None


def _nobody_answers(loop: Loop) -> Iterator[Suspicion]:
    silence, targets = loop.seen(Symptom.silence), sorted(loop.asked)
    requests = loop.requests.frames
    addresses = sorted(address for address in map(poll_address, targets) if address is not None)
    # A master that knows a long address and never needs a retry is getting answers from somewhere.
    is_content = not addresses[1:] and len(addresses) < len(targets) and requests >= INSISTENT
    is_content &= all(run.witness != Witness.harmed for run in silence)
    is_content &= loop.source.records == requests  # even a stray byte shows the receiving side
    has_one_side = loop.source.sent == loop.source.records
    if len(addresses) == len(targets) > 1:
        is_range = addresses[-1] - addresses[0] == len(addresses) - 1
        tried = f"{addresses[0]} to {addresses[-1]}" if is_range else listed(map(str, addresses))
        asked = f"Addresses {tried} were polled"
    else:
        whom = loop.title(targets[0]) if len(targets) == 1 else f"{len(targets)} addresses"
        asked = f"{counted(requests, 'request')} went to {whom}"
    if is_content:
        severity: Severity = "note"
        summary = f"{asked}. No answer is in this capture, yet the master never retries."
        advice = (
            "It seems to hold only what the master sent. If the answers are in another file, read "
            "both as one loop with --loop."
        )
    else:
        is_sure = requests >= ENOUGH and len(targets) == 1 and not has_one_side
        severity = "error" if is_sure else "warning"
        summary = f"{asked}, and nothing answered. The requests themselves are well formed."
        advice = " ".join(
            (
                *_doubts(loop),
                _CHECK_THE_NETWORK if loop.source.medium == "ip" else _CHECK_THE_ADDRESS,
            )
        )
    yield Suspicion(
        cause="no_response",
        fit=Fit.plausible,
        severity=severity,
        party=targets[0] if len(targets) == 1 else None,
        trail=silence,
        summary=summary,
        advice=advice,
        check="a handheld at the device's terminals would get no answer either",
        evidence={"requests": requests, "unanswered": silence.count},
        filter="outcome == unanswered",
        lasts=True,
    )


def _doubts(loop: Loop) -> Iterator[str]:
    """What is lawful in the requests, yet a common reason for silence."""
    if any(one.address is not None and one.command != 0 for one in loop.requests):
        yield (
            "From HART 5 on, a device answers only command 0 at its polling address: send other "
            "commands to the long address that command 0 gives."
        )
    if loop.source.sent == loop.source.records:
        yield (
            "This is the host's own log, which cannot show that the requests reached the wire: "
            "check the port, the modem and its RTS line."
        )
