"""What has been overheard about each device, attached to its later frames."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from analyzer.model.columns import constant
from analyzer.model.evidence import Ints
from analyzer.model.gather import distinct
from analyzer.model.records import DATA, IS_REPLY, STORED_SCHEMA
from analyzer.pipeline.decoding import (
    CARRIES_VALUES,
    SUB_DEVICE_PROFILE,
    SUB_DEVICE_REVISION,
    Decoding,
    parse_classifications,
)
from analyzer.pipeline.lessons import ADDRESS_TOPIC, TOPICS, new_lessons
from analyzer.pipeline.sub_devices import sub_device_records
from decoders.commands import parts
from decoders.commands.universal import IDENTITY_COMMANDS, identity_revision, identity_unique_id
from decoders.frame import parse_frame
from decoders.payload import Reading, parse_data
from decoders.tables import CLASSIFIED_UNITS, product
from decoders.wording import Classifications, variable_subject, without_blank

_NO_ADDRESS = 64  # stands for the polling address of a direct PDU
_PLACES = 128
_NOT_CLASSIFIED = 0
_COLUMNS = (
    *("unique_id", "hart_revision", "device_tag", "device_long_tag", "device_product"),
    *("profile", "classifications"),
)

_PLACE = (
    pl.col("poll_address").cast(pl.Int64).fill_null(_NO_ADDRESS) + pl.col("connection") * _PLACES
)
_HAS_PLACE = pl.col("poll_address").is_not_null() | pl.col("direct")
_KEY = pl.coalesce("address", pl.when(_HAS_PLACE).then(-2 - _PLACE), -1)


class _Device(NamedTuple):
    revision: int | None = None
    identity: tuple[int | None, int | None] | None = None
    poll_address: int | None = None
    tag: str | None = None
    long_tag: str | None = None
    classifications: Classifications = {}


_Description = tuple[Any, ...]  # a value for each of _COLUMNS


class Identities:
    """What is known of the devices on a loop, and of those behind them."""

    def __init__(self, decoding: Decoding) -> None:
        self._devices, self._sub_devices = Directory(decoding), Directory(decoding)

    def recall(self, raw: bytes) -> None:
        """Learn from a frame that was heard before the capture began."""
        self._devices.recall(raw)

    def apply(self, table: pl.DataFrame) -> pl.DataFrame:
        """`table`, which has `address` and `connection`, with what is known as of each row."""
        table = self._devices.apply(table)
        inner = sub_device_records(table, gateway=pl.col("unique_id"))
        if not inner.height:
            return table
        inner = self._sub_devices.apply(inner)
        known = inner.select(what=pl.struct("hart_revision", "profile", "classifications"))["what"]
        states = known.unique()
        texts = [_about_sub_device(*one.values()) for one in states]
        described = known.replace_strict(states, texts, return_dtype=pl.String)
        return table.with_columns(table["classifications"].scatter(inner["row"], described))


def _about_sub_device(revision: int | None, profile: str | None, learned: str | None) -> str:
    own = {SUB_DEVICE_REVISION: revision, SUB_DEVICE_PROFILE: profile}
    return json.dumps({**parse_classifications(learned), **own})


class Directory:
    """A device's key is its long address, or a negative number for a place with none known.

    The work for a batch grows with the devices in it, never with all that are known.
    """

    def __init__(self, decoding: Decoding) -> None:
        self._decoding = decoding
        self._devices: dict[int, _Device] = {}
        self._descriptions: dict[int, _Description] = {}
        self._occupants: dict[int, int] = {}  # the long address at each place
        self._last_lessons: dict[tuple[int, int], bytes] = {}  # by long address and topic

    def recall(self, raw: bytes) -> None:
        frame = parse_frame(raw)
        if frame.carries_values and frame.kind != "request" and frame.command in TOPICS:
            key = int(frame.unique_id, 16) if frame.unique_id else -2 - (frame.poll_address or 0)
            self._learn(key, 0, frame.command, frame.data)

    def apply(self, table: pl.DataFrame) -> pl.DataFrame:
        if not table.height:
            return table.with_columns(**{n: constant(None, STORED_SCHEMA[n], 0) for n in _COLUMNS})
        heard_keys = (
            table.select(_KEY).to_series() if table["address"].has_nulls() else table["address"]
        )
        keys = heard_keys.to_numpy(writable=True)
        self._name_broadcast_replies(table, keys)
        short = np.flatnonzero(keys < -1)

        # Each history begins at row -1, with the state before this batch.
        present = set(distinct(keys).tolist())
        places = sorted(key for key in present if key < -1)
        moves = [(place, -1, self._occupants.get(place, place)) for place in places]
        present |= {occupant for _, _, occupant in moves}
        states = [(key, -1, self._description(key)) for key in present]
        for row, heard_as, connection, command, data in new_lessons(table, heard_keys):
            if not self._is_repeat(heard_as, command, data):
                device, changed = self._learn(heard_as, connection, command, data)
                moves += [(place, row, self._occupants.get(place, place)) for place in changed]
                states += [(key, row, self._description(key)) for key in (device, *changed)]

        if len(short):
            index, occupants = _as_of(keys[short], short, moves)
            keys[short] = np.array(occupants, np.int64)[index]
        index, descriptions = _as_of(keys, np.arange(len(keys)), states)
        rows, known = pl.Series(index.astype(np.uint32)), {}
        for name, values in zip(_COLUMNS, zip(*descriptions, strict=True), strict=True):
            if len(set(values)) == 1:
                known[name] = constant(values[0], STORED_SCHEMA[name], len(rows))
            else:
                known[name] = pl.Series(values, dtype=STORED_SCHEMA[name])[rows]
        return table.with_columns(**known)

    def _is_repeat(self, heard_as: int, command: int, data: bytes) -> bool:
        """Whether a device says what it said last. Addresses can change hands, so those never do."""
        topic = TOPICS[command]
        if heard_as <= 0 or topic == ADDRESS_TOPIC:
            return False
        return self._last_lessons.get((heard_as, topic)) == data

    def _name_broadcast_replies(self, table: pl.DataFrame, keys: Ints) -> None:
        """A device that answers the broadcast address is the one that its identity names."""
        rows = np.flatnonzero(keys == 0)
        if len(rows):
            answers = CARRIES_VALUES & IS_REPLY & pl.col("command").is_in(IDENTITY_COMMANDS)
            found = table[rows].select(pl.when(answers).then(DATA)).to_series()
            keys[rows] = [int(identity_unique_id(data or b"") or "0", 16) for data in found]

    def _learn(
        self, heard_as: int, connection: int, command: int, data: bytes
    ) -> tuple[int, list[int]]:
        """The key of the device that spoke, and the places that changed hands."""
        values = parse_data(command, "response", data, Reading())
        key = self._occupants.get(heard_as, heard_as)
        unique_id = identity_unique_id(data) if command in IDENTITY_COMMANDS else None
        if unique_id and heard_as <= 0:
            key = int(unique_id, 16)
        device = _taught(self._devices.get(key, _Device()), command, data, values)
        changed = []
        if unique_id and heard_as < 0:
            self._occupants[heard_as] = key
            changed.append(heard_as)
            if (poll_address := (-2 - heard_as) % _PLACES) != _NO_ADDRESS:
                device = device._replace(poll_address=poll_address)
        elif values.get("polling_address", _NO_ADDRESS) < _NO_ADDRESS and key > 0:
            first_place = -2 - connection * _PLACES
            if device.poll_address is not None:
                changed.append(first_place - device.poll_address)
                self._occupants.pop(changed[-1], None)
            changed.append(first_place - values["polling_address"])
            self._occupants[changed[-1]] = key
            device = device._replace(poll_address=values["polling_address"])
        self._devices[key] = device
        self._descriptions.pop(key, None)
        self._last_lessons[key, TOPICS[command]] = data
        return key, changed

    def _description(self, key: int) -> _Description:
        if key not in self._descriptions:
            device = self._devices.get(key, _Device())
            unique_id = f"{key:010X}" if key >= 0 else None
            poll_address = (-2 - key) % _PLACES if key < -1 else device.poll_address
            self._descriptions[key] = (
                unique_id,
                self._decoding.revision or device.revision,
                device.tag,
                device.long_tag,
                device.identity and product(*device.identity),
                self._decoding.profile_for(unique_id, poll_address, device.identity),
                json.dumps(device.classifications) if device.classifications else None,
            )
        return self._descriptions[key]


def _taught(device: _Device, command: int, data: bytes, values: Mapping[str, Any]) -> _Device:
    if command in IDENTITY_COMMANDS:
        identity = (values.get("manufacturer_id"), values.get("device_type"))
        revision = identity_revision(data) or device.revision
        return device._replace(revision=revision, identity=identity if values else device.identity)
    return device._replace(
        tag=without_blank(values.get("tag", device.tag or "")) or None,
        long_tag=values.get("long_tag", device.long_tag) or None,
        classifications=_classified(device.classifications, values),
    )


def _classified(earlier: Classifications, values: Mapping[str, Any]) -> Classifications:
    learned = dict(earlier)
    for name in parts.DYNAMIC_NAMES:
        if classification := values.get(f"{name}_classification"):
            learned[name] = classification
        if f"{name}_variable" in values:
            learned[f"{name}_variable"] = values[f"{name}_variable"]
    for entry in values.get("slots", [values]):
        if classification := entry.get("classification"):
            learned[variable_subject(entry["variable"])] = classification
            if (unit := entry.get("unit", entry.get("limit_unit"))) in CLASSIFIED_UNITS:
                agrees = learned.get(f"unit {unit}", classification) == classification
                learned[f"unit {unit}"] = classification if agrees else _NOT_CLASSIFIED
    return learned


def _as_of(keys: Ints, rows: Ints, history: list[tuple[int, int, Any]]) -> tuple[Ints, list[Any]]:
    """For each row, an index into the values: its key's last (key, row, value) up to that row."""
    changed_keys = np.array([key for key, _, _ in history], np.int64)
    changed_rows = np.array([row for _, row, _ in history], np.int64)
    if (changed_rows < 0).all():
        order = np.argsort(changed_keys)
        return order[changed_keys[order].searchsorted(keys)], [value for _, _, value in history]
    known = distinct(changed_keys)
    span = 2 + max(rows.max(initial=0), changed_rows.max(initial=0))
    starts = known.searchsorted(changed_keys) * span + changed_rows
    order = np.argsort(starts, kind="stable")
    found = np.searchsorted(starts[order], known.searchsorted(keys) * span + rows, "right")
    return order[found - 1], [value for _, _, value in history]
