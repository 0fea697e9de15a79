"""A sender that builds or ends its frames wrongly. The same mistake every time is no noise."""

from collections.abc import Iterator
from typing import NamedTuple

from analyzer.analysis.diagnosis.damage import (
    GARBLED_FRAMES,
    damage_of,
    missing_bytes,
    sender_of,
)
from analyzer.analysis.diagnosis.evidence.symptoms import Run, Symptom, Witness
from analyzer.analysis.diagnosis.loop import MASTERS, Loop, poll_address
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion, listed, sent_by
from analyzer.analysis.diagnosis.trail import ENOUGH, Trail, share
from analyzer.model.words import counted
from decoders.frame import PREAMBLE, check_byte, header_size

_SAME = 0.7  # of a sender's damaged frames must share the defect
_ALWAYS = 0.75  # of its frames with the commands concerned must have it
_NEARLY_ALL = 0.9
_ADVICE_ON_RTS = (
    "The carrier is cut too early: hold RTS until the last stop bit has left the UART, "
    "not just until the write returns or the buffer is empty."
)
_ADVICE_ON_COUNTS = (
    "Mend the sender's software: the command comes first, then the byte count, which counts the "
    "bytes between itself and the check byte."
)


class Defect(NamedTuple):
    what: str  # follows "frames"
    advice: str
    is_telling: bool = True  # noise seldom does just this


_CHECK_ADVICE = (
    "Mend the sender's software: the check byte is the XOR of all bytes from the delimiter to the "
    "last data byte."
)


_LAST_BYTE = Defect(
    "lack their last byte, the check byte",
    f"See that the sender's software appends it. If it does, look at its RTS line. {_ADVICE_ON_RTS}",
)
_GAPS = Defect(
    "have a gap, each at its own place",
    "A receiver drops a frame after one character time of idle line. Make the sender write each "
    "frame in one piece, and keep its UART fed.",
    is_telling=False,
)
_WRONG_CHECK = Defect("have a wrong check byte", _CHECK_ADVICE, is_telling=False)


def malformed_frames(loop: Loop) -> Iterator[Suspicion]:
    yield from _dropped_rts(loop)
    # What its receiver took was spoilt only on the way here, but a master may never retry.
    garbled = loop.seen(*GARBLED_FRAMES).where(
        lambda run: run.witness != Witness.content or run.symptom != Symptom.garbled_request
    )
    stretched = loop.seen(Symptom.silence).where(_has_borrowed_preambles)
    broken = _broken_with_harm(loop).where(lambda run: not _has_borrowed_preambles(run))
    for party, faulty in (garbled + broken + stretched).by(_sender).items():
        defects = faulty.by(_defect_of)
        if _is_cut_off(defects):
            at_the_end = Trail(
                run for one in filter(_is_at_the_end, defects) for run in defects[one]
            )
            defects[_LAST_BYTE._replace(is_telling=False)] = at_the_end
        if gapped := faulty.where(lambda run: run.gap_offset is not None and not run.ruined):
            defects[_GAPS] = gapped
        for defect, trail in sorted(
            defects.items(), key=lambda item: (-item[1].count, item[0] in (_WRONG_CHECK, _GAPS))
        ):
            if trail.count >= _SAME * faulty.count and _is_a_habit(loop, party, defect, trail):
                yield _finding(loop, party, defect, trail)
                break


def _broken_with_harm(loop: Loop) -> Trail:
    """The frames with gaps or marks, of the senders whose receivers mostly do not take them."""
    runs: list[Run] = []
    for party, broken in loop.seen(Symptom.broken_characters).by_sender().items():
        harmed = broken.where(lambda run: run.witness == Witness.harmed)
        if party in MASTERS:
            runs += harmed
        elif 2 * harmed.count > broken.count:
            # A tap marks sound frames, and some hosts always repeat themselves.
            is_retried = party in damage_of(loop).unheard.by_device()
            runs += (run for run in broken if is_retried or run.gap_offset is not None)
    return Trail(runs)


def _is_at_the_end(defect: Defect) -> bool:
    return defect == _LAST_BYTE or defect.advice == _CHECK_ADVICE


def _is_cut_off(defects: dict[Defect, Trail]) -> bool:
    """The stray byte of a fading carrier can stand where the check byte is missing."""
    wrong, lacking = (defects.get(one, Trail()) for one in (_WRONG_CHECK, _LAST_BYTE))
    bodies = {run.example[:-1] for run in wrong}
    is_random = len({run.example for run in wrong}) > 2 * len(bodies)
    return is_random or (lacking.count > 1 and 5 * lacking.count > wrong.count)


def _has_borrowed_preambles(run: Run) -> bool:
    """A frame that is an even number of bytes short adds up with as many of the next preamble."""
    return run.example.endswith(b"\xff\xff") and not check_byte(run.example.rstrip(b"\xff"))


def _sender(run: Run) -> str | None:
    if run.symptom == Symptom.broken_characters:
        return run.device or run.master
    return run.master if run.symptom == Symptom.silence else sender_of(run)


def _command(run: Run) -> int:
    return run.example[header_size(run.example[0]) - 2]


def _is_a_habit(loop: Loop, party: str, defect: Defect, trail: Trail) -> bool:
    commands = set(map(_command, trail))
    since = loop.senders[party].where(lambda one: one.last_number >= trail.first.first_number)
    alike = since.where(lambda one: one.command in commands or not one.sound)
    is_always = trail.count >= _ALWAYS * alike.frames
    if (
        is_always
        and trail.first.symptom != Symptom.garbled_response
        and loop.source.records <= ENOUGH
    ):
        return True  # someone has typed in what their program sends
    # Amid other damage a few frames share a defect by chance, as all with a wrong master bit do.
    part = share(trail.count, damage_of(loop).everywhere.count or 1)
    if is_always and 2 * trail.count > since.frames:
        return (trail.count > 1 and part > 0.5) or (trail.count >= ENOUGH and part > 0.2)
    return (is_always or defect.is_telling) and trail.count >= ENOUGH and part > 0.5


def _defect_of(run: Run) -> Defect | None:
    frame, missing = run.example, missing_bytes(run.example)
    if run.ruined or missing is None:
        return None
    if run.symptom == Symptom.silence:
        sent = frame.rstrip(b"\xff")
        return _too_short(sent, len(frame) - len(sent))
    if run.symptom == Symptom.broken_characters or run.gap_offset is not None:
        return _broken_characters(run)
    if check_byte(frame) and not check_byte(frame[:-1]):  # a stray byte behind the true end
        frame, missing = frame[:-1], missing + 1
    if missing:
        return _too_short(frame, missing)
    for extra in range(1, len(run.after) + 1):
        if not check_byte(frame + run.after[:extra]) and check_byte(frame):
            return Defect(f"have a byte count that is {extra} too small", _ADVICE_ON_COUNTS)
    if not check_byte(frame):
        return Defect("have a byte count too small for their status or command", _ADVICE_ON_COUNTS)
    return _wrong_check_byte(frame)


def _too_short(frame: bytes, missing: int) -> Defect | None:
    header = header_size(frame[0])
    # With the check byte there, all that is wrong is the count.
    if len(frame) > header and not check_byte(frame):
        if frame[header - 2] == len(frame) - header - 1:
            return Defect("have the command and the byte count swapped", _ADVICE_ON_COUNTS)
        return Defect(f"have a byte count that is {missing} too large", _ADVICE_ON_COUNTS)
    if missing == 1:
        return _LAST_BYTE
    return Defect(f"lack their last {missing} bytes", _ADVICE_ON_RTS)


def _wrong_check_byte(frame: bytes) -> Defect:
    body, check = frame[:-1], frame[-1]
    mistakes = {
        "includes a preamble byte, or is inverted": check_byte(body) ^ PREAMBLE,
        "leaves out the delimiter": check_byte(body[1:]),
        "is the sum of the bytes": sum(body) % 256,
        "is always 00": 0,
    }
    how = next((words for words, value in mistakes.items() if value == check), None)
    if how is None:
        return _WRONG_CHECK
    return Defect(f"have a wrong check byte, which {how}", _CHECK_ADVICE, is_telling=False)


def _broken_characters(run: Run) -> Defect | None:
    if run.gap_offset is not None:
        return Defect(
            f"have a gap before byte {run.gap_offset}, counting the delimiter as byte 0",
            _GAPS.advice,
        )
    if not run.marks:
        return None
    return Defect(
        f"have character errors in byte{'s' * (len(run.marks) > 1)} "
        + listed(map(str, run.marks))
        + ", counting the delimiter as byte 0",
        "The bytes and the serial settings are right, but those characters are not well formed. "
        "Look at their parity and stop bits with `decode -V` or an oscilloscope, and check the "
        "sender's UART and modem.",
    )


def _finding(loop: Loop, party: str, defect: Defect, trail: Trail) -> Suspicion:
    frames, first, is_master = loop.senders[party].frames, trail.first, party in MASTERS
    example = f"Record {first.first_number} is {_shown(first.example + first.after)}"
    if "wrong check byte" in defect.what:
        example += f", whose check byte should be {check_byte(first.example[:-1]):02X}"
    elif first.gap_length_ms and "gap" in defect.what:
        example += f", with a gap of {first.gap_length_ms:.0f} ms"
    amount = "All" if trail.count >= frames else f"{trail.count} of the"
    # Two stations that always meet at the same moment can spoil a frame in the same way each time.
    is_always = poll_address(party) is None and trail.count >= _NEARLY_ALL * frames
    may_be_a_collision = defect == _WRONG_CHECK and not is_always
    spells = trail.spells("place", ENOUGH)
    return Suspicion(
        cause="malformed_frames",
        fit=Fit.strong if may_be_a_collision else Fit.proven,
        check="its frames would stay wrong with only it and one partner on the loop",
        severity="error" if 2 * trail.count >= frames else "warning",
        party=party,
        trail=trail,
        explains=(damage_of(loop).aftermath + loop.seen(Symptom.silence)).during(spells, 1),
        summary=f"{amount} {counted(max(frames, trail.count), 'request' if is_master else 'response')} "
        f"from {loop.title(party)} {defect.what}. {example}.",
        advice=defect.advice,
        evidence={"frames": frames, "malformed": trail.count, "defect": defect.what},
        filter=f"(damaged || faults contains gap || outcome == unanswered) && {sent_by(party)}",
    )


def _shown(frame: bytes) -> str:
    parts = (frame,) if len(frame) <= 20 else (frame[:10], frame[-4:])
    return " ... ".join(part.hex(" ").upper() for part in parts)


def _dropped_rts(loop: Loop) -> Iterator[Suspicion]:
    """A capture of the host's own port shows what it did with RTS."""
    fact = loop.facts.get("rts_early")
    failed = loop.seen(Symptom.silence, Symptom.rejection, Symptom.garbled_response)
    if fact is None:
        return
    role = next(iter(loop.masters), None)
    yield Suspicion(
        cause="malformed_frames",
        fit=Fit.proven,
        severity="error",
        party=role,
        trail=loop.reported("rts_early"),
        explains=failed,
        summary=f"The host dropped RTS {counted(fact.times, 'time')} before its request can have "
        f"left, by {fact.total / fact.times:.0f} ms on average. That cuts the request short on the "
        f"wire, which is why it goes unanswered.",
        advice=_ADVICE_ON_RTS,
        evidence={
            "frames": loop.requests.frames,
            "malformed": fact.times,
            "defect": "RTS dropped early",
        },
        filter="outcome == unanswered || outcome == rejected",
    )
