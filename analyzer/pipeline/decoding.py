"""The user's choices about decoding: a forced revision, and which profile a device gets."""

import json
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl
from polars._typing import PolarsDataType

from analyzer.model.errors import InputError
from analyzer.model.records import IS_INTACT, IS_REQUEST, SCHEMA
from analyzer.storage.text import read_small_text
from decoders import Profile, ProfileError, compile_profile
from decoders.commands import STANDARD, STANDARD_COMMANDS
from decoders.frame import typed_unique_id
from decoders.layout import SURPLUS, Command, Field, Repeat
from decoders.payload import Reading
from decoders.profiles import shipped_profiles
from decoders.tables import CODES_WITH_DATA
from decoders.wording import Classifications

_UNSIGNED = {1: pl.UInt8, 2: pl.UInt16, 3: pl.UInt32, 4: pl.UInt32}
_TYPES: dict[str, PolarsDataType] = {
    "signed": pl.Int64,
    "float": pl.Float32,
    "time": pl.Float64,
    "date": pl.Date,
    "text": pl.String,
    "bytes": pl.String,
    "commands": pl.String,
}
_DERIVED_NAMES = ("data", "elapsed", "write", "size", "fields", "command_name", "day")
# Files written for these devices before they were built in must go on applying to them.
_YIELD_TO_ANY_FILE = ("smar-ld301", "smar-tt301")
# On a record of command 77, `classifications` describes the sub-device, and has these keys too.
SUB_DEVICE_REVISION, SUB_DEVICE_PROFILE = "sub-device revision", "sub-device profile"
READING_COLUMNS = ("hart_revision", "profile", "classifications", "request_data")
CARRIES_VALUES = IS_INTACT & (IS_REQUEST | pl.col("response_code").is_in(list(CODES_WITH_DATA)))


@lru_cache(maxsize=1024)
def parse_classifications(text: str | None) -> Classifications:
    known: Classifications = json.loads(text) if text else {}
    return known


def load_profile(name_or_file: str) -> Profile:
    shipped, path = shipped_profiles(), Path(name_or_file)
    if not path.is_file():
        wanted = name_or_file.lower()
        similar = [name for name in shipped if wanted in (name, *name.split("-"))]
        if len(similar) != 1:
            raise InputError(
                f"{name_or_file}: no such profile file; built in: {', '.join(shipped)}"
            )
        return shipped[similar[0]]
    try:
        return compile_profile(read_small_text(path))
    except ProfileError as error:
        raise InputError(f"{path}: {error}") from None


class Decoding:
    """`profiles` are "FILE_OR_NAME" or "FILE_OR_NAME@ADDRESS", as given to `--profile`."""

    def __init__(self, revision: int | None = None, profiles: Iterable[str] = ()) -> None:
        self.revision = revision
        self.is_default = revision is None
        self.profiles: dict[str, Profile] = {}
        self.field_types: dict[str, PolarsDataType] = {SURPLUS.name: pl.String}
        self.commands_by_field: dict[str, set[int]] = {}
        self.plain_commands = list(STANDARD_COMMANDS)  # whose requests choose no layout
        self.carries_values = CARRIES_VALUES  # with the warnings that profiles add
        self._built_in_only: set[str] = set()  # names that a user's field may take over
        self._taken_over: set[str] = set()
        self._by_address: dict[int | str, str] = {}
        self._fallback: str | None = None
        for command in STANDARD_COMMANDS.values():
            self._register(command, "")
        standard_names = set(self.field_types)
        for name, profile in shipped_profiles().items():
            self.add(profile, name)
        self._built_in_only = set(self.field_types) - standard_names
        for choice in profiles:
            self._choose(choice)

    def add(self, profile: Profile, origin: str) -> None:
        is_known = self.profiles.get(profile.name) is profile
        for command in () if is_known else profile.commands.values():
            self._register(command, origin)
        # A user's profile comes first, so that it wins over a built-in one for the same device.
        self.profiles = {profile.name: profile} | self.profiles | {profile.name: profile}
        chosen_by_request = self.commands_with_constants(profile.name)
        self.plain_commands = [n for n in self.plain_commands if n not in chosen_by_request]
        for number, code in profile.warnings:
            if code not in CODES_WITH_DATA:
                is_warning = (pl.col("profile") == profile.name) & (pl.col("response_code") == code)
                is_its = pl.lit(True) if number is None else pl.col("command") == number
                self.carries_values |= (IS_INTACT & is_warning & is_its).fill_null(False)

    def own_profiles(self) -> list[str]:
        """The text of the profiles that are not built in, which an export has to carry."""
        shipped = shipped_profiles().values()
        return [profile.text for profile in self.profiles.values() if profile not in shipped]

    def commands_with(self, names: Iterable[str]) -> list[int]:
        """The commands that can have any of these fields."""
        return sorted({number for name in names for number in self.commands_by_field.get(name, ())})

    def commands_with_constants(self, profile: str) -> dict[int, Command]:
        declared = self.profiles.get(profile, STANDARD).commands
        return {n: one for n, one in declared.items() if one.others or any(one.constants)}

    def write_commands(self, profile: str) -> list[int]:
        """The commands that can change a device with this profile."""
        declared = STANDARD_COMMANDS | dict(self.profiles.get(profile, STANDARD).commands)
        return [n for n, command in declared.items() if any(v.writes for v in command.variants)]

    def has_column(self, profile: Profile, name: str) -> bool:
        """A built-in profile's field gives up its column to a user's of another type."""
        return name not in self._taken_over or profile not in shipped_profiles().values()

    def reading(
        self,
        revision: int | None,
        profile: str | None,
        classifications: str | None = None,
        request_data: bytes | None = None,
    ) -> Reading:
        """How to read a record that has these values in its READING_COLUMNS."""
        known: Mapping[str, Any] = parse_classifications(classifications)
        sub_device = None
        if SUB_DEVICE_REVISION in known:
            sub_device = self.reading(known[SUB_DEVICE_REVISION], known.get(SUB_DEVICE_PROFILE))
        chosen = self.profiles.get(profile or "", STANDARD)
        forced = self.revision is not None
        return Reading(revision, chosen, forced, request=request_data, sub_device=sub_device)

    def profile_for(
        self,
        unique_id: str | None,
        poll_address: int | None,
        identity: tuple[int | None, int | None] | None,
    ) -> str | None:
        """The profile of a device, given its manufacturer and type if they were heard."""
        for address in (unique_id, poll_address):
            if address is not None and address in self._by_address:
                return self._by_address[address]
        for name, profile in self.profiles.items():
            if (
                profile.matches(*identity)
                if identity
                else unique_id and profile.matches_address(unique_id)
            ):
                has_file = self._fallback not in (None, *shipped_profiles())
                return self._fallback if has_file and name in _YIELD_TO_ANY_FILE else name
        return self._fallback

    def _choose(self, choice: str) -> None:
        source, _, address = (choice, "", "") if Path(choice).is_file() else choice.rpartition("@")
        source, address = (source, address) if source else (choice, "")
        profile = load_profile(source)
        self.add(profile, source)
        self.is_default = False
        if unique_id := typed_unique_id(address):
            self._by_address[unique_id] = profile.name
        elif re.fullmatch("[0-5]?[0-9]|6[0-3]", address):
            self._by_address[int(address)] = profile.name
        elif address:
            raise InputError(f"--profile {choice}: after @ comes a polling address or a unique id")
        elif profile.manufacturer_id is None or profile in shipped_profiles().values():
            self._fallback = profile.name

    def _register(self, command: Command, origin: str) -> None:
        """One name has one column, so each use of it must fit one type."""
        for item in command.items():
            self.commands_by_field.setdefault(item.name, set()).add(command.number)
            dtype, known = _column_type(item), self.field_types.get(item.name)
            if item.name in SCHEMA or item.name in _DERIVED_NAMES:
                raise InputError(f"{origin}: {item.name}: a record has that name; choose another")
            common = dtype if known is None else _wider(known, dtype)
            if common is None and item.name not in self._built_in_only:
                raise InputError(
                    f"{origin}: {item.name}: another field has this name and a different type; "
                    "choose another"
                )
            if common is None:
                self._taken_over.add(item.name)
            self._built_in_only.discard(item.name)
            self.field_types[item.name] = dtype if common is None else common


def _column_type(item: Field | Repeat) -> PolarsDataType:
    if isinstance(item, Repeat):
        return pl.List(pl.Struct({f.name: _column_type(f) for f in item.fields if f.name}))
    return _UNSIGNED[item.wire.size] if item.wire.form == "unsigned" else _TYPES[item.wire.form]


def _wider(one: PolarsDataType, other: PolarsDataType) -> PolarsDataType | None:
    """The type that holds both, if there is one."""
    if one == other:
        return one
    if isinstance(one, pl.List) and isinstance(other, pl.List):
        inner = _wider(one.inner, other.inner)
        return None if inner is None else pl.List(inner)
    if isinstance(one, pl.Struct) and isinstance(other, pl.Struct):
        first, second = one.to_schema(), other.to_schema()
        common = {name: _wider(first.get(name, kind), kind) for name, kind in second.items()}
        fitting = {name: kind for name, kind in common.items() if kind is not None}
        return pl.Struct({**first, **fitting}) if len(fitting) == len(common) else None
    integers: list[PolarsDataType] = [pl.UInt8, pl.UInt16, pl.UInt32, pl.Int64]
    return max(one, other, key=integers.index) if one in integers and other in integers else None
