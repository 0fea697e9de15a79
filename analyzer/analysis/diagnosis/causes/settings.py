"""A port that is not set as the loop is."""

import re
from collections.abc import Iterator

from analyzer.analysis.diagnosis.causes.strays import fills_the_line
from analyzer.analysis.diagnosis.damage import GARBLED
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion
from analyzer.analysis.diagnosis.trail import ENOUGH, Trail
from analyzer.model.words import counted
from decoders.wording import printable

_FEW_BYTES = 40
_BYTES_FOR_A_CHANCE_FRAME = 2000
_SAMPLE_SIZE = 4000
_SEVEN_BIT_PREAMBLES = (b"\x7f\x7f\x7f\x02", b"\x7f\x7f\x7f\x06", b"\x7f\x7f\x7f\x01")
_LOSSES = (*GARBLED, Symptom.fragment, Symptom.silence, Symptom.rejection)
_HART_SETTINGS = "1200 baud, 8 data bits, odd parity and 1 stop bit"
_ADVICE = (
    f"A HART modem needs {_HART_SETTINGS}. Check --baud and --parity, and the settings of a serial "
    "server. RS-485 variants run at 9600 to 57600 baud."
)
# Read too fast, each bit on the wire fills two or more, so no bit in a byte stands alone.
_STRETCHED = {byte for byte in range(256) if not re.search("010|101", f"{byte:08b}")}


def wrong_serial_settings(loop: Loop) -> Iterator[Suspicion]:
    if loop.source.medium != "ip":
        yield from _set_by_the_host(loop)
        yield from _wrong_parity(loop)
        yield from _no_frames(loop)


def _everything(loop: Loop) -> Trail:
    return Trail(loop.runs)


def _set_by_the_host(loop: Loop) -> Iterator[Suspicion]:
    if (fact := loop.facts.get("settings")) is None:
        return
    # A host may try several settings, so only the answers since then count.
    began, latest = fact.first_time or 0, fact.last_time or 0
    answers = loop.responses.where(lambda one: (one.last_time or 0) > latest)
    mended = min((one.first_time or 0 for one in answers), default=0)
    meanwhile = loop.seen(*_LOSSES).where(
        lambda run: (run.last_time or 0) >= began and not began < mended < (run.first_time or 0)
    )
    yield Suspicion(
        cause="wrong_serial_settings",
        fit=Fit.proven,
        severity="warning" if answers else "error",
        trail=loop.reported("settings"),
        explains=meanwhile,
        summary=f"The host set its port to {printable(fact.text)}, which is not HART's"
        + (". Answers came after that." if answers else ", and got no answer after that."),
        advice=f"Unless the device is an RS-485 variant, set the host's port to {_HART_SETTINGS}.",
        evidence={"settings": fact.text, "intact_frames": loop.sound.frames},
        filter="number > 0",
        lasts=not answers,
    )


def _wrong_parity(loop: Loop) -> Iterator[Suspicion]:
    """With the other parity every character is marked, and with none about every second."""
    broken = loop.seen(Symptom.broken_characters)
    marked = broken.where(lambda run: 5 * len(run.marks or ()) >= 2 * len(run.example))
    if marked.count >= max(ENOUGH - 2, 0.8 * loop.sound.frames):
        yield Suspicion(
            cause="wrong_serial_settings",
            fit=Fit.proven,
            severity="error",
            trail=marked,
            explains=_everything(loop),
            summary=f"{marked.count} of {loop.sound.frames} frames have parity errors throughout: "
            "the port's parity is not the sender's.",
            advice="HART uses 8 data bits, odd parity and 1 stop bit. Capture again with --parity "
            "odd, or with the parity in the manual of an RS-485 device.",
            evidence={"frames": loop.sound.frames, "marked": marked.count},
            filter="faults contains parity",
        )


def _no_frames(loop: Loop) -> Iterator[Suspicion]:
    garbled = loop.seen(*GARBLED, Symptom.fragment)
    # One stretch of garbage in 256 has a right check byte, but seldom a preamble too.
    convincing = loop.sound.where(lambda one: (one.preambles or 0) >= 2).frames
    is_chance = convincing <= 2 and convincing * _BYTES_FOR_A_CHANCE_FRAME < garbled.size
    if not garbled or not is_chance or loop.source.medium == "waveform":
        return
    shapeless = garbled.where(
        lambda run: run.ruined or run.symptom in (Symptom.garbage, Symptom.fragment)
    )
    sign = _sign_of_misreading(b"".join(run.example for run in garbled)[:_SAMPLE_SIZE])
    # A port was listened to, or someone logged one. A bare file may be anything.
    is_from_a_port = loop.source.medium == "serial" or loop.source.first_time is not None
    if sign is None and (not is_from_a_port or 2 * shapeless.size < garbled.size + loop.sound.size):
        return
    yield Suspicion(
        cause="wrong_serial_settings",
        fit=Fit.possible if fills_the_line(loop) and not sign else Fit.proven,
        severity="error" if garbled.size >= _FEW_BYTES else "note",
        trail=garbled,
        explains=_everything(loop),
        summary=f"{counted(garbled.size, 'byte')} were heard and "
        f"{counted(convincing, 'correct frame')}: "
        f"{sign or 'the serial settings do not fit the traffic, or it is not HART'}.",
        advice=_ADVICE,
        check="frames would appear at another baud rate",
        evidence={"bytes": garbled.size, "intact_frames": convincing},
        filter="damaged",
        lasts=True,
    )


def _sign_of_misreading(sample: bytes) -> str | None:
    if sum(map(sample.count, _SEVEN_BIT_PREAMBLES)) >= 2 and max(sample) < 0x80:
        return "they are HART frames without their top bits, so the port has 7 data bits"
    if len(sample) < _FEW_BYTES:
        return None
    telling = sample.replace(b"\x00", b"").replace(b"\xff", b"")
    is_stretched = sum(byte in _STRETCHED for byte in telling) >= 0.9 * len(telling)
    if is_stretched and 10 * len(telling) > len(sample) and not _has_a_filler(sample):
        return "their bits come in pairs or longer, so the port's baud rate is above the loop's"
    # Polling repeats itself, and preambles and idle time read too slowly still give ones.
    triples = [sample[at : at + 3] for at in range(len(sample) - 2)]
    is_repetitive = 5 * len(set(triples)) < 4 * len(triples) and len(set(sample)) > 2 * ENOUGH
    has_ones = int.from_bytes(sample).bit_count() > 4.2 * len(sample) and b"\xff" in sample
    if is_repetitive and has_ones and not _has_a_filler(sample):
        return "they repeat as polling does, so the port's baud rate is probably not the loop's"
    return None


def _has_a_filler(sample: bytes) -> bool:
    """Whether one byte fills much of the sample in long runs, as in a file but not on a loop."""
    return 4 * sum(len(run[0]) for run in re.finditer(rb"(?s)(.)\1{63,}", sample)) > len(sample)
