"""A host that looks for its device in the wrong place."""

from collections.abc import Iterator

from analyzer.analysis.diagnosis.absence import (
    INSISTENT,
    SWEEP,
    looked_for,
    scanners,
    silences_by_device,
)
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.evidence.wire import SEARCHES
from analyzer.analysis.diagnosis.loop import Flows, Loop, poll_address
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion
from analyzer.analysis.diagnosis.trail import Trail
from analyzer.model.words import counted


def wrong_address(loop: Loop) -> Iterator[Suspicion]:
    if not loop.devices:
        return
    for target, silence in loop.derived(silences_by_device).items():
        since = loop.devices[target].last_number
        for role, vain in silence.after(since).by_master().items():
            if vain.count >= INSISTENT and (found := _present_instead(loop, target, role, vain)):
                yield _misaddressed(loop, target, role, vain, found)


def _strangers(loop: Loop) -> dict[str, list[str]]:
    """For each master, the devices that are heard but that it does not read."""
    read = {(one.master, one.device) for one in loop.responses if one.command not in SEARCHES}
    return {role: [one for one in loop.devices if (role, one) not in read] for role in loop.masters}


def _responses_by_master(loop: Loop) -> Flows[str]:
    return loop.responses.by(lambda one: one.master)


def _present_instead(loop: Loop, target: str, role: str, vain: Trail) -> str | None:
    """A device that is there while the master asks in vain, and could be the one that it means."""
    strangers = loop.derived(_strangers)[role]
    if not strangers or len(strangers) > SWEEP:
        return None
    address, since = poll_address(target), loop.devices[target].last_number
    is_served = loop.derived(_responses_by_master)[role].last_number > vain.first.first_number
    if address is not None and (is_served or role in loop.derived(scanners)):
        return None
    for device in strangers:
        heard = loop.devices[device]
        is_there = device != target and heard.last_number > vain.first.first_number
        is_same_type = device[:4] == target[:4]
        # One that was there beside the missing device is its neighbour, not its replacement.
        if is_there and heard.first_number > since and (is_same_type or not is_served or since):
            return device
    return None


def _misaddressed(loop: Loop, target: str, role: str, vain: Trail, found: str) -> Suspicion:
    is_poll = poll_address(target) is not None
    where = target.replace("poll", "polling address") if is_poll else loop.title(target)
    heard_at = next((one.address for one in loop.devices[found] if one.address is not None), None)
    at = "" if heard_at is None else f" at polling address {heard_at}"
    return Suspicion(
        cause="wrong_address",
        fit=Fit.strong,
        severity="error",
        party=target,
        trail=vain,
        explains=loop.derived(silences_by_device)[target]
        + loop.seen_at(found, Symptom.other_identity),
        summary=f"The {role} master sent {counted(vain.count, 'request')} to {where} in vain, while "
        f"{loop.title(found)} is heard{at}.",
        advice="Set the host to the device's polling address, or the device to the host's (command 6)."
        if is_poll
        else "A replaced device has a new long address. Make the host identify the device again: "
        "rescan the channel, or accept the new device in its configuration.",
        evidence={"unanswered": vain.count, "master": role, "heard": found, "heard_at": heard_at},
        filter=f"outcome == unanswered && master == {role} && ({looked_for(target, vain)})",
        lasts=True,
    )
