"""A sound wire, and a master that asks for the wrong things."""

from collections.abc import Iterator
from statistics import median

from analyzer.analysis.diagnosis.evidence.symptoms import Run, Symptom
from analyzer.analysis.diagnosis.loop import Loop
from analyzer.analysis.diagnosis.suspicion import (
    Fit,
    Suspicion,
    addressed,
    duration,
)
from analyzer.analysis.diagnosis.trail import Trail
from analyzer.model.evidence import SECOND
from analyzer.model.words import counted
from decoders import decode, tables
from decoders.commands import STANDARD

_INSISTENT = 8  # refusals of one command; someone at a handheld gives up sooner
_SURVEY = 8  # different commands; a host that polls for values uses fewer
_TOO_FEW_BYTES, _WRITE_PROTECTED, _RESTRICTED = 5, 7, 16
_ADVICE_ON_REFUSALS = {
    _TOO_FEW_BYTES: "Mend the host's request: it has fewer data bytes than the command needs.",
    _WRITE_PROTECTED: "Lift the device's write protection (a switch, a jumper or a password) if the "
    "change is wanted, or stop the host from writing.",
    _RESTRICTED: "The device is locked, or in a mode that forbids this. Unlock it, or stop the host.",
    tables.NOT_IMPLEMENTED: "Set the host to a command that this device has; it may expect a later "
    "HART revision or another type of device.",
}
# Writes that steer a device from moment to moment, and are not stored.
_NOT_STORED = (38, 40, 41, 42, 48, 66, 71, 72, 79, 89, 106, 111, 112)
_STORM = 15  # writes of one command; setting a device up by hand takes fewer
_SLOWEST_STORM_S = 120  # between writes: 100,000 cycles of an EEPROM then last under five months
_POLLS = (1, 2, 3, 9, 33)
_MEANING_OF_VALUES = (34, 35, 36, 37, 43, 44, 47, 51, 53)  # the commands that change it
_MOST_NAMED = 4


def _command_title(number: int) -> str:
    return f"command {number} ({STANDARD.command_name(number).strip('()')})"


def commands_refused(loop: Loop) -> Iterator[Suspicion]:
    for device, all_refusals in loop.seen(Symptom.refusal).by_device().items():
        for role, refusals in all_refusals.by_master().items():
            yield from _refusals(loop, device, role, refusals)


def _refusals(loop: Loop, device: str, role: str, refusals: Trail) -> Iterator[Suspicion]:
    asked = loop.asked[device].by(lambda one: one.master)[role]
    sent = asked.by(lambda one: one.command)
    kinds = refusals.by(lambda run: divmod(run.detail, 256))
    # Where nothing else is asked, a handful of refusals is the whole story.
    least = 2 if refusals.count >= asked.frames - 1 else _INSISTENT
    kept_up = {
        (command, code): trail
        for (command, code), trail in kinds.items()
        if trail.count >= least and 4 * trail.count > sent[command].frames
    }
    if not kept_up or not asked:
        return
    (command, code), trail = max(kept_up.items(), key=lambda item: item[1].count)
    # A master that asks for everything once in a while is finding out what the device has.
    is_survey = len(sent) >= _SURVEY and trail.count <= 2 * median(
        one.frames for one in sent.values()
    )
    is_survey |= len(kinds) >= _SURVEY / 2 and 2 * trail.count < refusals.count
    reason = tables.response_code_name(command, code) or "a reason of its own"
    others = f" It is refused {counted(len(kept_up) - 1, 'other command')} too." * (
        len(kept_up) > 1
    )
    yield Suspicion(
        cause="commands_refused",
        fit=Fit.proven,
        severity="note" if is_survey else "warning",
        party=device,
        master=role,
        trail=Trail(run for one in kept_up.values() for run in one),
        summary=f"The {role} master keeps sending {_command_title(command)}, and "
        f"{loop.title(device)} has refused it {trail.count} times: {reason} (code {code}).{others}",
        advice=_ADVICE_ON_REFUSALS.get(
            code, "Compare the request's data (`decode -V`) with what the device accepts."
        ),
        evidence={
            "refused": trail.count,
            "command": command,
            "response_code": code,
            "master": role,
        },
        filter=f"({' || '.join(f'command == {one} && response_code == {its}' for one, its in kept_up)}) "
        f"&& {addressed(device)}",
    )


def write_storm(loop: Loop) -> Iterator[Suspicion]:
    stored = loop.seen(Symptom.write).where(lambda run: run.detail not in _NOT_STORED)
    for device, writes in stored.by_device().items():
        (role, command), trail = max(
            writes.by(lambda run: (run.master, run.detail)).items(), key=lambda item: item[1].count
        )
        spacing = trail.usual_spacing[1] / SECOND
        if trail.count < _STORM or spacing > _SLOWEST_STORM_S:
            continue
        yield Suspicion(
            cause="write_storm",
            fit=Fit.proven,
            severity="warning",
            party=device,
            master=role,
            trail=trail,
            explains=writes + loop.seen_at(device, Symptom.new_setting),
            summary=f"The {role} master wrote {_command_title(command)} to {loop.title(device)} "
            f"{trail.count} times" + (f", about every {duration(spacing)}." if spacing else "."),
            advice="Each write wears the device's non-volatile memory, and sets its configuration "
            "changed flag. Make the host write only when a value is to change.",
            evidence={"writes": trail.count, "command": command, "master": role},
            filter=f"command == {command} && {addressed(device)}",
        )


def reconfigured(loop: Loop) -> Iterator[Suspicion]:
    writes = loop.seen(Symptom.write).where(lambda run: run.detail in _MEANING_OF_VALUES)
    for device, changes in (writes + loop.seen(Symptom.new_setting)).by_device().items():
        polled = loop.devices[device].where(lambda one: one.command in _POLLS)
        changes = changes.after(polled.first_number)
        if not changes:
            continue
        words = list(dict.fromkeys(word for run in changes for word in _what_changed(run)))
        commands = {run.detail or decode(run.example).command for run in changes}
        yield Suspicion(
            cause="reconfigured",
            fit=Fit.likely,
            severity="note",
            party=device,
            trail=changes,
            summary=f"{loop.title(device, opening=True)} was reconfigured under a running host: "
            f"{'; '.join(words[:_MOST_NAMED]) or 'its settings read differently'}.",
            advice="Make sure that the host's scaling and units still match the device's. "
            "`hartscope devices` lists every change.",
            evidence={"changes": changes.count},
            filter=f"({' || '.join(f'command == {one}' for one in sorted(commands, key=str))}) && "
            + addressed(device),
        )


def _what_changed(run: Run) -> Iterator[str]:
    if run.earlier is None:
        yield f"the {run.master} master sent {_command_title(run.detail)}"
        return
    old, new = _settings(run.earlier), _settings(run.example)
    for name in new:
        if name in old and old[name] != new[name]:
            yield f"{name.replace('_', ' ').replace('pv', 'PV')} from {old[name]} to {new[name]}"


def _settings(response: bytes) -> dict[str, str]:
    """The settings in a response, in words."""
    frame = decode(response)
    nodes = (node for part in frame.tree for node in part.children if node.name in frame.fields)
    return {
        node.name: node.text
        for node in nodes
        if frame.command not in _POLLS or node.name == "pv_unit"
    }
