"""Decoded values as columns, read at the offsets that the declarations give."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars._typing import PolarsDataType

from analyzer.model.columns import as_array, constant, has_command, rows_where, slices
from analyzer.model.evidence import Ints
from analyzer.model.records import DATA
from analyzer.pipeline.decoding import READING_COLUMNS, Decoding, parse_classifications
from analyzer.pipeline.variants import variant_numbers
from decoders import wire
from decoders.commands.common_practice import INNER
from decoders.commands.universal import IDENTITY_COMMANDS
from decoders.layout import SURPLUS, Placed
from decoders.payload import POLL_SUB_DEVICE, Reading, parse_data, place
from decoders.wording import Classifications

Rows = NDArray[np.uint32]
_NUMERIC = ("unsigned", "signed", "float", "time")


def inner_numbers(inner: pl.Expr) -> pl.Expr:
    """The numbers of the commands in the `inner` column, at any depth."""
    found = inner.str.extract_all(r'"command":\d+')
    return found.list.eval(pl.element().str.extract(r"(\d+)").cast(pl.Int64))


@dataclass(frozen=True)
class Group:
    """Records whose data has the same fields at the same offsets."""

    rows: Rows
    raw: pl.Series
    span: slice  # of the data in `raw`
    command: int
    kind: str
    reading: Reading
    learned: Classifications
    placed: Sequence[Placed]

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(one.repeat or one.field.name for one in self.placed))

    @cached_property
    def data(self) -> pl.Series:
        return self.raw.bin.slice(self.span.start, self.span.stop - self.span.start)

    @cached_property
    def _matrix(self) -> NDArray[np.uint8]:
        whole = pl.Array(pl.UInt8, len(self.raw[0]))
        return self.raw.bin.reinterpret(dtype=whole).to_numpy()[:, self.span]

    def column(self, name: str) -> pl.Series:
        """One field, or one list of entries, for every record."""
        chosen = [one for one in self.placed if (one.repeat or one.field.name) == name]
        if not chosen[0].repeat:
            return self.read(chosen[0])
        count, members = chosen[-1].entry + 1, {}
        for member in dict.fromkeys(one.field.name for one in chosen):
            members[member] = self._entries([one for one in chosen if one.field.name == member])
        entries = pl.DataFrame(members).to_struct(name)
        return entries.reshape((len(self.rows), count)).arr.to_list()

    def _entries(self, places: Sequence[Placed]) -> pl.Series:
        """A member of a list at each of its places, record by record."""
        if places[0].field.wire.form in _NUMERIC:
            return self._numbers(places)
        by_place = np.arange(len(places) * len(self.rows)).reshape(len(places), -1)
        return pl.concat(map(self.read, places)).gather(by_place.T.ravel())

    def read(self, placed: Placed) -> pl.Series:
        field = placed.field
        if field.wire.form in _NUMERIC:
            return self._numbers([placed]).alias(field.name)
        if field.wire.form == "bytes":
            return _as_hex(self._matrix[:, placed.start : placed.stop]).alias(field.name)
        raw = self.data.bin.slice(placed.start, placed.stop - placed.start)
        # Text, dates and nested commands repeat a lot, so construct parses each distinct one.
        raw, parse = (self.data, self._inner_as_json) if field is INNER else (raw, field.parse)
        distinct = raw.unique()
        parsed = pl.Series([parse(one) for one in distinct], dtype=pl.String)
        text = raw.replace_strict(distinct, parsed, return_dtype=pl.String).alias(field.name)
        return text.str.to_date("%Y-%m-%d") if field.wire.form == "date" else text

    def _inner_as_json(self, raw: bytes) -> str:
        inner = parse_data(self.command, self.kind, raw, self.reading)[INNER.name]
        return json.dumps(inner, separators=(",", ":"))

    def _numbers(self, places: Sequence[Placed]) -> pl.Series:
        """A numeric field at each of its places, record by record."""
        field, size = places[0].field, places[0].stop - places[0].start
        letter, width = {"float": "f", "signed": "i"}.get(field.wire.form, "u"), size + (size == 3)
        values: NDArray[Any] = np.empty((len(self.rows), len(places)), f"{letter}{width}")
        for index, placed in enumerate(places):
            octets = self._matrix[:, placed.start : placed.stop]
            octets = np.pad(octets, ((0, 0), (1, 0))) if size == 3 else octets
            values[:, index] = octets.view(f">{letter}{width}")[:, 0]
        values = values.ravel()
        if field.mask:
            values = (values & field.mask) >> field.shift
        if field.wire.form == "time":
            values = np.where(values == wire.NO_TIME, np.nan, values / wire.TICKS_PER_SECOND)
        elif field.wire.form == "float":
            values[np.isinf(values)] = np.nan
        return pl.Series(values, nan_to_null=True)


def _as_hex(octets: NDArray[np.uint8]) -> pl.Series:
    """Each row in capitals, which polars could make only in a second, slow pass."""
    text, width = octets.tobytes().hex().upper().encode(), 2 * octets.shape[1]
    start = np.arange(len(octets)) * width
    return slices(text, text=(start, start + width))[0].cast(pl.String)


def value_groups(
    table: pl.DataFrame, decoding: Decoding, wanted: Collection[str] | None = None
) -> Iterator[Group]:
    """The records that have values, in groups. With `wanted`, only those that have one of them."""
    among = as_array(table["data_size"]) > 0
    if wanted is not None and SURPLUS.name not in wanted:
        among &= has_command(table, decoding.commands_with(wanted))
    rows = rows_where(table, decoding.carries_values, among)
    if not len(rows):
        return
    described = table["command", "kind", *READING_COLUMNS, "raw", "data_offset", "data_size"]
    for own in _alike(described, variant_numbers(table, decoding), rows):
        command, kind, *how, example, start, size = described.row(own[0])
        reading, span = decoding.reading(*how), slice(start, start + size)
        placed = place(command, kind == "request", example[span], reading)
        if any(wanted is None or (one.repeat or one.field.name) in wanted for one in placed):
            learned = parse_classifications(described["classifications"][int(own[0])])
            yield Group(own, table["raw"][own], span, command, kind, reading, learned, placed)


def _alike(table: pl.DataFrame, variants: pl.Series, rows: Ints) -> Iterator[Rows]:
    """The rows, in groups that are read in the same way."""
    # Grouping by one number is several times quicker than by its parts.
    shape = as_array(table["command"]).take(rows).astype(np.int64) << 16
    shape |= table["raw"].bin.size().to_numpy().take(rows)
    for part in (table["kind"].to_physical(), table["data_offset"], table["data_size"]):
        shape = shape << 8 | as_array(part).take(rows)
    others = (table["hart_revision"], table["profile"], table["classifications"], variants)
    keys = [pl.Series("shape", shape), *(one.gather(rows) for one in others if _varies(one))]
    # An identity is read by the revision that it states itself.
    is_identity = has_command(table, [*IDENTITY_COMMANDS, POLL_SUB_DEVICE])[rows]
    for at in (0, 4) if is_identity.any() else ():
        own = table["raw", "data_offset", "data_size"][rows].select(DATA).to_series()
        stated = own.bin.get(at, null_on_oob=True).set(pl.Series(~is_identity), None)
        keys.append(stated.alias(f"own {at}"))
    groups = pl.DataFrame([*keys, pl.Series("row", rows.astype(np.uint32))])
    return (own.to_numpy() for own in groups.group_by(key.name for key in keys).agg("row")["row"])


def _varies(column: pl.Series) -> bool:
    return column.count() > 0 and (column.has_nulls() or not (column == column[0]).all())


def spread(parts: Sequence[tuple[Rows, pl.Series]], size: int, dtype: PolarsDataType) -> pl.Series:
    """One column from values for some of its rows. The other rows are null."""
    if not parts:
        return constant(None, dtype, size)
    rows = np.concatenate([rows for rows, _ in parts])
    values = pl.concat([_as_type(values, dtype).alias("") for _, values in parts], rechunk=True)
    if not isinstance(dtype, pl.List):
        return constant(None, dtype, size).scatter(pl.Series(rows), values)
    places = pl.Series(np.arange(len(rows), dtype=np.uint32))  # lists cannot be scattered
    return values[constant(None, pl.UInt32, size).scatter(pl.Series(rows), places)]


def _as_type(values: pl.Series, dtype: PolarsDataType) -> pl.Series:
    """A list's entries gain the members that only other commands have."""
    if not isinstance(dtype, pl.List):
        return values.cast(dtype, strict=False)
    assert isinstance(dtype.inner, pl.Struct)
    entries = values.explode().struct.unnest()
    members = {
        name: entries[name].cast(kind) if name in entries else constant(None, kind, len(entries))
        for name, kind in dtype.inner.to_schema().items()
    }
    widened = pl.DataFrame(members).to_struct()
    return widened.reshape((len(values), -1)).arr.to_list()


def value_columns(
    table: pl.DataFrame,
    decoding: Decoding,
    wanted: Collection[str] | None = None,
    even_if_empty: Collection[str] | None = None,
) -> pl.DataFrame:
    """A column for each wanted field, row for row with `table`. A mapping also gives the types.

    With `even_if_empty`, the other fields get a column only if they occur.
    """
    if not isinstance(wanted, Mapping):
        names = decoding.field_types if wanted is None else wanted
        wanted = {name: decoding.field_types[name] for name in names}
    parts: dict[str, list[tuple[Rows, pl.Series]]] = {name: [] for name in wanted}
    for group in value_groups(table, decoding, parts) if parts else ():
        for name in filter(parts.__contains__, group.names):
            if decoding.has_column(group.reading.profile, name):
                parts[name].append((group.rows, group.column(name)))
    return pl.DataFrame(
        {
            name: spread(found, table.height, wanted[name])
            for name, found in parts.items()
            if found or even_if_empty is None or name in even_if_empty
        }
    )
