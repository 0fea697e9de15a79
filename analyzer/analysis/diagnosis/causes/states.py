"""A sound wire, and a device whose status or value says that something is wrong."""

from collections.abc import Iterator
from functools import reduce
from operator import or_

from analyzer.analysis.diagnosis.damage import damage_of
from analyzer.analysis.diagnosis.evidence.replies import (
    ALARM_HIGH_MA,
    ALARM_LOW_MA,
    ALERT_FIELDS,
    REVISION_ASSUMED,
    Range,
)
from analyzer.analysis.diagnosis.evidence.symptoms import Symptom
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    addressed,
    lasting,
    listed,
)
from analyzer.analysis.diagnosis.trail import Trail, elapsed, share
from analyzer.model.evidence import SECOND
from analyzer.model.words import counted
from decoders import decode, tables

_A_FEW = 3  # responses; fewer can be a passing glitch
_BY_CHANCE = 0.03  # of garbled frames; well above the one in 256 that passes the check
_FIX_CURRENT, _SET_ADDRESS = 40, 6
_TRIMS = (45, 46)
# A loop test takes a reading at each step. One that stands for longer has been forgotten.
_LONGEST_STEP, _LONGEST_STEP_RESPONSES = 45 * SECOND, 60
_FEWEST_STILL, _SHORTEST_STILL_S = 20, 20  # readings and seconds; a sensor may update slowly
_FEWEST_MOVES = 5
_LIVELY = 0.8  # of the readings differ from the one before, as with any noise in the last digits
_HAS_ALERT = " || ".join(
    (*(f"{name} > 0" for name in ALERT_FIELDS), "command == 48 && more_status_available")
)
_RANGE_WORDS = {
    Range.alarm_current: (
        "an alarm current",
        f"loop_current <= {ALARM_LOW_MA} || loop_current >= {ALARM_HIGH_MA}",
    ),
    Range.saturated: ("a saturated loop current", "loop_current_saturated"),
    Range.pv_out_of_limits: ("a PV out of limits", "pv_out_of_limits"),
    Range.no_value: (
        "a PV without a value",
        "(command == 1 || command == 3 || command == 9) && !pv",
    ),
}


def _bits(trail: Trail) -> int:
    return reduce(or_, (run.detail for run in trail), 0)


def _alert_words(alerts: Trail) -> list[str]:
    bits = (_bits(alerts) % REVISION_ASSUMED).to_bytes(len(ALERT_FIELDS), "little")
    return [
        word
        for name, byte in zip(ALERT_FIELDS, bits, strict=True)
        for word in tables.BITS[name].words(byte)
    ]


def _caveat(alerts: Trail) -> str:
    is_assumed = all(run.detail & REVISION_ASSUMED for run in alerts)
    return " Its revision was not heard, so its status is read as HART 7's." * is_assumed


def _is_real(loop: Loop, device: str, reports: Trail) -> bool:
    """Whether a status came often enough, or in all of the little that the device sent."""
    sent = loop.senders[device].frames
    return reports.count >= min(
        sent, max(_A_FEW, _BY_CHANCE * (sent - loop.devices[device].frames))
    )


def _stands(loop: Loop, device: str, trail: Trail) -> bool:
    """Whether the device's last word still had the status."""
    return trail.last.last_number == loop.devices[device].last_number


def device_malfunction(loop: Loop) -> Iterator[Suspicion]:
    for device, reports in loop.seen(Symptom.malfunction).by_device().items():
        responses = loop.devices[device].frames
        alerts = loop.seen_at(device, Symptom.alert).during([reports])
        words = _alert_words(alerts)
        yield Suspicion(
            cause="device_malfunction",
            fit=Fit.proven,
            severity="error" if _is_real(loop, device, reports) else "note",
            party=device,
            trail=reports,
            explains=alerts + loop.seen_at(device, Symptom.beyond_range).during([reports]),
            summary=f"{loop.title(device, opening=True)} reports a malfunction in {reports.count} of "
            f"{counted(responses, 'response')}"
            + (f": {listed(words)}.{_caveat(alerts)}" if words else "."),
            advice="Do not trust its values. "
            + (
                "Its display or a handheld will show more; repair or replace it."
                if words
                else "No standard status bit was heard that says why: read its diagnostics on its "
                "display or with a handheld."
            ),
            evidence={"responses": responses, "malfunction": reports.count, "status": words},
            filter=f"device_malfunction && !damaged && {addressed(device)}",
            lasts=_stands(loop, device, reports),
        )


def device_alert(loop: Loop) -> Iterator[Suspicion]:
    for device, alerts in loop.seen(Symptom.alert).by_device().items():
        words = _alert_words(alerts)
        is_simulated = any("simulation" in word for word in words)
        yield Suspicion(
            cause="device_alert",
            fit=Fit.distinctive,
            # Where frames are damaged, one in 256 of them still passes the check.
            severity="note"
            if alerts.count == 1 and damage_of(loop).everywhere.count > 1
            else "warning",
            party=device,
            trail=alerts,
            summary=f"{loop.title(device, opening=True)} reports {listed(words)}.{_caveat(alerts)}",
            advice="While a simulation is active, what it reports is not the process: end the "
            "simulation with a handheld, then see which alerts remain."
            if is_simulated
            else "The loop itself is sound. See to the device; its display or a handheld gives the "
            "maker's own text for the alert.",
            evidence={"responses": alerts.count, "status": words},
            filter=f"({_HAS_ALERT}) && kind != request && {addressed(device)}",
        )


def out_of_range(loop: Loop) -> Iterator[Suspicion]:
    for device, reports in loop.seen(Symptom.beyond_range).by_device().items():
        shown = [words for flag, words in _RANGE_WORDS.items() if flag & _bits(reports)]
        responses = loop.devices[device].frames
        has_failed = _bits(reports) & (Range.alarm_current | Range.no_value)
        yield Suspicion(
            cause="out_of_range",
            fit=Fit.distinctive,
            severity="warning" if _is_real(loop, device, reports) else "note",
            party=device,
            trail=reports,
            summary=f"{loop.title(device, opening=True)} reports {listed(what for what, _ in shown)} "
            f"in {reports.count} of {counted(responses, 'response')}.",
            advice="It has no valid measurement. Check the sensor and its connection."
            if has_failed
            else "The current no longer follows the process. Compare the PV with the range and the "
            "sensor's limits (`hartscope devices`): rerange the device, or check the process and "
            "the sensor.",
            evidence={"responses": responses, "out_of_range": reports.count},
            filter=f"({' || '.join(test for _, test in shown)}) && kind != request && {addressed(device)}",
            lasts=_stands(loop, device, reports),
        )


def current_fixed(loop: Loop) -> Iterator[Suspicion]:
    for device, reports in loop.seen(Symptom.current_fixed).by_device().items():
        fixed = reports.spells("turn", 2 * _A_FEW)[-1]
        is_left = _stands(loop, device, fixed)
        # One that was fixed from the start is in multidrop, or has no current output, by design.
        was_free = fixed.first.first_number > loop.devices[device].first_number
        was_free &= loop.devices[device].frames - reports.count >= _A_FEW
        if not was_free or not (is_left or fixed.count > _LONGEST_STEP_RESPONSES):
            continue
        orders = loop.seen_at(device, Symptom.write).during([fixed], 2)
        orders = orders.where(lambda run: run.detail in (_FIX_CURRENT, _SET_ADDRESS, *_TRIMS))
        is_multidrop = any(run.detail == _SET_ADDRESS for run in orders)
        is_forgotten = is_left and (
            fixed.count > _A_FEW if is_multidrop else _is_untended(fixed, orders)
        )
        how = ""
        if orders:
            order = "put it into multidrop" if is_multidrop else "began a loop test"
            how = f", since the {orders.first.master} master {order}"
        yield Suspicion(
            cause="current_fixed",
            fit=Fit.proven,
            severity="warning" if is_forgotten else "note",
            party=device,
            trail=fixed,
            summary=f"The loop current of {loop.title(device)} followed its PV, but "
            f"{'has been' if is_left else 'was'} fixed{lasting(fixed)}{how}.",
            advice="Whatever reads the current does not see the process meanwhile. "
            + (
                "Set polling address 0 and enable the loop current (command 6)."
                if is_multidrop
                else "A loop test ends with command 40 and 0 mA, or with a restart."
            ),
            evidence={"responses": loop.devices[device].frames, "fixed": fixed.count},
            filter=f"loop_current_fixed && !damaged && {addressed(device)}",
            lasts=is_left,
        )


def _is_untended(fixed: Trail, orders: Trail) -> bool:
    """Whether the last step of a loop test has stood for longer than anyone needs."""
    began = orders.last.last_time if orders else fixed.first.first_time
    if (microseconds := elapsed(began, fixed.last.last_time)) is not None:
        return microseconds > _LONGEST_STEP
    turn = orders.last.last_turn if orders else fixed.first.first_turn
    return fixed.last.last_turn - turn > _LONGEST_STEP_RESPONSES


def frozen_value(loop: Loop) -> Iterator[Suspicion]:
    for device, repeats in loop.seen(Symptom.same_value).by_device().items():
        spells = [
            (spell, command)
            for command, series in repeats.by(lambda run: run.detail).items()
            for spell in _dead_stops(series)
        ]
        if not spells:
            continue
        longest, command = max(spells, key=lambda one: one[0].count)
        pv = decode(longest.first.example).fields.get("pv")
        yield Suspicion(
            cause="frozen_value",
            fit=Fit.strong,
            severity="warning",
            party=device,
            trail=Trail(run for spell, of in spells if of == command for run in spell),
            summary=f"The PV of {loop.title(device)} moved with nearly every reading, then stood at "
            f"{'one value' if pv is None else f'{pv:.7g}'}{lasting(longest)}: "
            f"{counted(longest.count, 'reading')} alike to the last bit.",
            advice="A live measurement is never that still. See whether the value is being held or "
            "simulated, and check the sensor; if a restart cures it, suspect the electronics.",
            evidence={"readings": longest.count, "command": command},
            filter=f"command == {command} && kind != request && {addressed(device)}",
        )


def _dead_stops(repeats: Trail) -> Iterator[Trail]:
    """The long stretches of one value, in a series that had been lively until then."""
    earlier_repeats = earlier_still = 0
    for spell in repeats.spells("turn", 0):
        readings = spell.first.first_turn - 2 - earlier_still
        moves = readings - earlier_repeats
        is_long = (
            spell.count >= _FEWEST_STILL
            and (spell.seconds or _SHORTEST_STILL_S) >= _SHORTEST_STILL_S
        )
        is_dead = is_long and spell.count >= 0.9 * spell.span("turn")
        if is_dead and moves >= _FEWEST_MOVES and share(moves, readings) >= _LIVELY:
            earlier_still += spell.count
            yield spell
        else:
            earlier_repeats += spell.count
