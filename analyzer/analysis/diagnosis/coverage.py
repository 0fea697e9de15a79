"""Quiet is a claim too: what was heard and checked, and what the source could not show."""

from collections.abc import Iterator

from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.loop import MASTERS, Loop
from analyzer.analysis.diagnosis.suspicion import duration, listed
from analyzer.analysis.diagnosis.trail import elapsed
from analyzer.model.evidence import SECOND
from analyzer.model.words import counted

_FEWEST_REPLIES = 10  # even a loop that loses every fourth exchange often gets through fewer


def is_conclusive(loop: Loop) -> bool:
    replies = sum(sent.frames for sent in loop.devices.values())
    is_one_sided = not loop.requests and not loop.seen(Symptom.burst) and loop.source.medium != "ip"
    return replies >= _FEWEST_REPLIES and not (loop.is_filtered or is_one_sided)


def heard(loop: Loop) -> str:
    source, parts = loop.source, []
    if roles := [role for role in MASTERS if role in loop.masters]:
        senders = f"the {listed(roles)} master{'s' * (len(roles) > 1)}"
        parts.append(f"{counted(loop.requests.frames, 'sound request')} from {senders}")
    if loop.devices:
        bursts = loop.sound.frames - loop.requests.frames - loop.responses.frames
        counts = {"response": loop.responses.frames, "burst": bursts}
        replies = listed(counted(count, noun) for noun, count in counts.items() if count)
        parts.append(f"{replies} from {counted(len(loop.devices), 'device')}")
    span = elapsed(source.first_time, source.last_time)
    over = f" over {duration(span / SECOND)}" if span else ""
    sentence = (
        f"{counted(source.records, 'record')}{over}: {', and '.join(parts) or 'no sound frame'}."
    )
    if strays := sum(one.with_stray for one in loop.sound):
        sentence += (
            f" A single stray byte, as beside {counted(strays, 'frame')}, is a modem's habit."
        )
    return sentence


def checked(loop: Loop) -> list[str]:
    on_wire = loop.source.medium != "ip"
    topics = {
        "damaged and malformed frames": loop.sound,
        "unanswered and refused requests": loop.requests
        and (loop.devices or loop.seen(Symptom.silence)),
        "response times": on_wire and any(one.timed for one in loop.responses),
        "preambles and stray bytes": loop.sound.preambles,
        "conflicts between masters or devices": on_wire and loop.requests and loop.devices,
        "device status and values": loop.devices,
        "signal level, hum and carrier": any(one.measured for one in loop.traffic),
    }
    return [topic for topic, was_possible in topics.items() if was_possible]


def limits(loop: Loop) -> Iterator[str]:
    yield from _limits_of_the_traffic(loop)
    yield from _limits_of_the_capture(loop)
    source = loop.source
    if source.medium == "ip":
        yield "HART-IP shows nothing of the wire behind its server."
        return
    if source.first_time is None:
        yield "Without time stamps, late responses and periodic interference cannot be seen."
    elif not source.paced and source.records > 1:
        yield "The time stamps are too coarse or too uncertain to show late responses."
    if source.medium != "waveform":
        unseen = "" if source.parity_visible else " This source shows no parity errors either."
        yield f"Signal level, hum and a stuck carrier show only in a waveform.{unseen}"


def _limits_of_the_traffic(loop: Loop) -> Iterator[str]:
    if not loop.sound:
        yield "Without a sound HART frame, little can be said of the loop."
    elif not loop.devices and loop.source.sent == loop.source.records:
        yield "Only what the host sent is here, so no answer and no device could be checked."
    elif not loop.devices:
        yield "No device was heard, so none could be checked."
    elif not loop.requests:
        yield "No request was heard, so nothing shows whether a master gets its answers."
    elif not is_conclusive(loop) and not loop.is_filtered:
        yield "So few exchanges show only a fault that is always there."


def _limits_of_the_capture(loop: Loop) -> Iterator[str]:
    if loop.is_filtered:
        yield "A filter has parted requests from their responses."
    elif loop.is_excerpt:
        yield "Only the traffic around triggers was kept."
    elif loop.seen(Symptom.hole) or loop.source.cut or {"hole", "lost"} & set(loop.facts):
        cut = f", which cut {counted(loop.source.cut, 'record')}" if loop.source.cut else ""
        yield f"The capture has holes{cut}. They do not count against the loop."
    if echoed := loop.facts.get("echoed"):
        yield (
            f"This computer's driver sent {counted(round(echoed.total), 'byte')} onto the loop, "
            "which may have spoilt frames."
        )
