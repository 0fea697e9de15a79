"""Everything that a filter can name."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Literal, cast

import polars as pl
from polars._typing import PolarsDataType

from analyzer.filters.matching import FIRST_TAGS, ORIGIN
from analyzer.model.habits import IS_FAULTY
from analyzer.model.records import COLUMNS, DATA, FAULT_NAMES, MICROSECONDS, SIZE, Fault, has_fault
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.values import inner_numbers
from analyzer.pipeline.variants import is_write, variant_number
from decoders import tables, wording
from decoders.commands import STANDARD, STANDARD_COMMANDS
from decoders.layout import SURPLUS, Field, Repeat

Type = Literal[
    "integer", "number", "text", "word", "bytes", "boolean", "time", "date", "faults", "list"
]
_INTERNAL = ("data_offset", "classifications", "utc_offset")
_TYPED = str.maketrans({"°": "deg", "²": "2", "³": "3", "µ": "u", "Ω": "ohm"})


@dataclass(frozen=True)
class Name:
    type: Type
    meaning: str
    value: pl.Expr
    dtype: PolarsDataType | None = None
    needs: tuple[str, ...] = ()  # columns of decoded values, or from the whole capture
    many: bool = False  # `value` is a list, and any of its entries may match
    also: pl.Expr | None = None  # a second value that may match
    words: dict[str, int | str] = field(default_factory=dict)  # what may stand for a value
    # The value's word in lower case, where profiles or commands disagree on the codes.
    in_words: Callable[[], pl.Expr] | None = None


def _type_of(dtype: PolarsDataType) -> Type:
    if dtype.is_numeric():
        return "integer" if dtype.is_integer() else "number"
    types: dict[object, Type] = {
        pl.Enum: "word",
        pl.Binary: "bytes",
        pl.Boolean: "boolean",
        pl.Datetime: "time",
        pl.Date: "date",
        pl.List: "list",
    }
    return types.get(dtype.base_type(), "text")


def _slug(words: str) -> str:
    return re.sub(r"\W+", "_", words.lower(), flags=re.A).strip("_")


def _word(name: str) -> str:
    return name.removesuffix(wording.INFERRED)


@cache
def _code_words(codes: tables.Codes | None) -> dict[str, int | str]:
    if codes is None or type(codes) is not tables.Codes:
        return {}
    words: dict[str, int | str] = {_word(name): code for code, name in codes.names.items()}
    if codes is tables.UNITS:
        symbols = {tables.unit(code)[0]: code for code in codes.names if tables.unit(code)[0]}
        words |= {symbol.translate(_TYPED): code for symbol, code in symbols.items()} | symbols
    return words


def _bit_names(name: str, holder: Name, codes: tables.Codes | None) -> dict[str, Name]:
    bits = codes.names if isinstance(codes, tables.Bits) else {}
    whole = holder.value.cast(pl.Int64, strict=False)
    return {
        f"{name}.{_slug(words)}": Name(
            "boolean", f"bit {bit} of {name}: {words}", whole & 1 << bit != 0, needs=holder.needs
        )
        for bit, words in bits.items()
    }


def _record_names(decoding: Decoding) -> dict[str, Name]:
    names = {
        name: Name(_type_of(dtype), meaning, pl.col(name), dtype)
        for name, (dtype, meaning) in COLUMNS.items()
        if name not in _INTERNAL
    }
    for name, known in names.items():
        if isinstance(known.dtype, pl.Enum):
            names[name] = replace(known, words={word: word for word in known.dtype.categories})
    names["faults"] = replace(
        names["faults"], type="faults", words={n: Fault[n].value for n in FAULT_NAMES}
    )
    names["marks"] = replace(names["marks"], type="integer", many=True)

    names |= {
        "write": Name("boolean", "the command changes the device", is_write(decoding)),
        "faults.serious": Name(
            "boolean", "more than a modem's stray byte or lost preambles", IS_FAULTY
        ),
        "data": Name("bytes", "the command's data, after any status bytes", DATA),
        "size": Name("integer", "all the record's bytes, with preamble and jabber", SIZE),
        "elapsed": Name(
            "number",
            "seconds since the first record",
            (MICROSECONDS - pl.col(ORIGIN)) / 1e6,
            needs=(ORIGIN,),
        ),
    }
    names |= {
        f"faults.{n}": Name("boolean", f"the record has the fault {n}", has_fault(Fault[n]))
        for n in FAULT_NAMES
    }
    status_bits = _bit_names("device_status", names["device_status"], tables.BITS["device_status"])
    names |= status_bits | {name.partition(".")[2]: bit for name, bit in status_bits.items()}
    return names | _bit_names("comm_error", names["comm_error"], tables.BITS["comm_error"])


def _field_names(decoding: Decoding) -> dict[str, Name]:
    own = [
        command for profile in decoding.profiles.values() for command in profile.commands.values()
    ]
    items = (item for command in (*STANDARD_COMMANDS.values(), *own) for item in command.items())
    declared: list[Field | Repeat] = list(dict.fromkeys([SURPLUS, *items]))
    names: dict[str, Name] = {}
    for item in declared:
        if item.name in names and not _adds_to(names[item.name], item):
            continue
        dtype, column = decoding.field_types[item.name], pl.col(item.name)
        commands = (
            ", ".join(map(str, sorted(decoding.commands_by_field.get(item.name, ())))) or "any"
        )
        if isinstance(item, Repeat):
            names.setdefault(
                item.name,
                Name("list", f"the list in commands {commands}", column, needs=(item.name,)),
            )
            members = cast(pl.Struct, cast(pl.List, dtype).inner).to_schema()
            for member in (member for member in item.fields if member.name):
                values = column.list.eval(pl.element().struct.field(member.name))
                entry = _field_name(member, values, members[member.name], f"any of the {item.name}")
                names.setdefault(
                    f"{item.name}.{member.name}", replace(entry, needs=(item.name,), many=True)
                )
        elif item.name in names:
            known, in_words = names[item.name], partial(_in_words, item.name, decoding)
            words = _code_words(item.codes) | known.words
            names[item.name] = replace(known, words=words, in_words=in_words)
        else:
            entry = _field_name(item, column, dtype, f"command{'s' * (',' in commands)} {commands}")
            names[item.name] = replace(entry, needs=(item.name,))
            names |= _bit_names(item.name, names[item.name], item.codes)
    numbers = inner_numbers(pl.col("inner"))
    names["inner.command"] = Name(
        "integer", "any command inside 77 or 78", numbers, needs=("inner",), many=True
    )
    for tag, first in FIRST_TAGS.items():
        names[f"fields.{tag}"] = names[tag]
        meaning = (
            f"the device's {tag.replace('_', ' ')} on all of its frames, or the one in the data"
        )
        of_device = pl.coalesce(f"device_{tag}", first)
        names[tag] = Name("text", meaning, of_device, needs=(tag, first), also=pl.col(tag))
    return names


def _adds_to(known: Name, item: Field | Repeat) -> bool:
    """Whether a further declaration of a name may bring other members or other codes."""
    if isinstance(item, Repeat):
        return known.type == "list"
    return known.type == "integer" and _is_enumeration(item)


def _is_enumeration(item: Field) -> bool:
    return type(item.codes) is tables.Codes and item.codes is not tables.UNITS


def _in_words(name: str, decoding: Decoding) -> pl.Expr:
    """Each record's value as the word that its own profile and command have for it."""
    code, words = pl.col(name), pl.lit(None, pl.String)
    for profile in (STANDARD, *decoding.profiles.values()):
        commands = STANDARD_COMMANDS if profile is STANDARD else profile.commands
        for number, command in commands.items():
            for index, variant in enumerate(command.variants):
                own = replace(variant, others=()).items()
                item = next((item for item in own if item.name == name), None)
                if not (isinstance(item, Field) and item.codes and _is_enumeration(item)):
                    continue
                is_its = pl.col("command") == number
                if profile is not STANDARD:
                    is_its &= pl.col("profile") == profile.name
                if command.others:
                    is_its &= variant_number(decoding) == index
                table = {key: _word(word).lower() for key, word in item.codes.names.items()}
                word = code.cast(pl.Int64).replace_strict(table, default=None)
                words = pl.when(is_its).then(word).otherwise(words)
    return words.fill_null(code.cast(pl.String))


def _field_name(declared: Field, value: pl.Expr, dtype: PolarsDataType, where: str) -> Name:
    unit = f" in {declared.unit}" if declared.unit else ""
    meaning = f"{wording.label(declared.name)}{unit} ({where})"
    if declared.wire.form == "bytes":
        return Name("bytes", meaning, value.str.decode("hex"))
    return Name(_type_of(dtype), meaning, value, dtype, words=_code_words(declared.codes))


def filter_names(decoding: Decoding) -> dict[str, Name]:
    return _record_names(decoding) | _field_names(decoding)
