"""What only a waveform shows."""

from collections.abc import Iterator

from analyzer.analysis.diagnosis.damage import damage_of
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.evidence.traffic import LEVELS
from analyzer.analysis.diagnosis.evidence.wire import HELD_CARRIER_MS, HUM_DB
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.suspicion import Fit, Suspicion, sent_by
from analyzer.analysis.diagnosis.trail import Trail
from analyzer.model.words import counted

_MUST_BE_RECEIVED_MV = 120
_TOO_FAINT_DB = 14  # a master sends at most 600 mV, so a fifth of the loudest is too little
_POOR_SNR_DB = 14  # below this, ordinary modems begin to lose frames
_FEW_FRAMES = 3
_BLOCKING_MS = 1000


def _levels(loop: Loop) -> dict[str, dict[str, float]]:
    """Each sender's mean of the measures that the source gives."""
    levels: dict[str, dict[str, float]] = {}
    for party, flow in loop.senders.items() if loop.source.medium == "waveform" else ():
        if measured := sum(one.measured for one in flow):
            sums = {name: sum(getattr(one, name) for one in flow) for name in LEVELS}
            levels[party] = {name: total / measured for name, total in sums.items() if total}
    return levels


def weak_signal(loop: Loop) -> Iterator[Suspicion]:
    levels = loop.derived(_levels)
    loudest = max((one.get("amplitude_dbfs", -1e3) for one in levels.values()), default=0)
    for party, level in levels.items():
        if level.get("amplitude_mv", 1e3) < _MUST_BE_RECEIVED_MV:
            what = (
                f"{level['amplitude_mv']:.0f} mV peak to peak, below the {_MUST_BE_RECEIVED_MV} mV "
                "that a receiver must hear"
            )
        elif (below := loudest - level.get("amplitude_dbfs", loudest)) > _TOO_FAINT_DB:
            what = f"{below:.0f} dB weaker than the loudest on the loop"
        elif level.get("snr_db", 1e3) < _POOR_SNR_DB:
            what = f"only {level['snr_db']:.0f} dB above the noise"
        else:
            continue
        sent = loop.senders[party]
        yield Suspicion(
            cause="weak_signal",
            fit=Fit.proven,
            severity="warning" if sent.frames >= _FEW_FRAMES else "note",
            party=party,
            trail=sent.as_trail(),
            explains=damage_of(loop).aftermath,
            summary=f"The signal of {loop.title(party)} is {what}.",
            advice="Check the loop resistance (230 to 1100 ohms), and look for a capacitor, filter, "
            "barrier or long cable that damps 1200 to 2200 Hz.",
            evidence={"frames": sent.frames}
            | {name: round(mean, 1) for name, mean in level.items() if name != "hum_db"},
            filter=sent_by(party),
        )


def mains_hum(loop: Loop) -> Iterator[Suspicion]:
    humming = loop.seen(Symptom.hum)
    worst = max((one.get("hum_db", -1e3) for one in loop.derived(_levels).values()), default=-1e3)
    if humming and worst > HUM_DB:
        yield Suspicion(
            cause="mains_hum",
            fit=Fit.proven,
            severity="warning" if humming.count >= _FEW_FRAMES else "note",
            trail=humming,
            explains=damage_of(loop).aftermath,
            summary=f"Mains hum is {10 ** (worst / 20):.1f} times as large as the weakest HART signal.",
            advice="Look for a second earth on the loop or its shield, a cable that runs beside "
            "power, or ripple on the supply. An oscilloscope's own earth can be that second earth.",
            evidence={"frames": humming.count, "hum_db": round(worst, 1)},
            filter=f"hum_db > {HUM_DB}",
        )


def stuck_carrier(loop: Loop) -> Iterator[Suspicion]:
    held, fact = loop.seen(Symptom.held_carrier), loop.facts.get("carrier")
    if not (held or fact):
        return
    idle_ms = round(fact.total) if fact else 0
    party = next((p for p, own in held.by_sender().items() if own.count >= 0.8 * held.count), None)
    is_serious = idle_ms or held.count >= _FEW_FRAMES
    yield Suspicion(
        cause="stuck_carrier",
        fit=Fit.proven,
        severity="error" if idle_ms >= _BLOCKING_MS else "warning" if is_serious else "note",
        party=party,
        trail=held or loop.reported("carrier"),
        explains=damage_of(loop).aftermath + (loop.seen(Symptom.silence) if fact else Trail()),
        summary=f"{loop.title(party, opening=True) if party else 'A transmitter'} keeps its carrier "
        f"on without sending: beside {counted(held.count, 'frame')}, and for {idle_ms / 1000:.1f} s "
        "in long stretches.",
        advice="A steady carrier blocks everyone else. Look for a modem whose RTS is held on, as by "
        "a program that opened its port with default settings, or for a failed device.",
        evidence={"frames": held.count, "idle_carrier_ms": idle_ms},
        filter=f"carrier_before_ms > {HELD_CARRIER_MS} || carrier_after_ms > {HELD_CARRIER_MS}",
    )
