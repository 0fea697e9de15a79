"""From a filter's text to the test that selects its rows."""

import datetime
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from lark import Token, Tree

from analyzer.filters.matching import Filter, Hindsight
from analyzer.filters.names import Name, filter_names
from analyzer.filters.syntax import FilterError, nearest, parse, unquoted
from analyzer.model.records import WALL_TIME, empty_table
from analyzer.pipeline.decoding import Decoding
from decoders.frame import typed_unique_id

Test = Callable[[pl.Expr], pl.Expr]
_SPELLED = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "~": "matches"}
_COMPARISONS: dict[str, Callable[[Any, Any], pl.Expr]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ORDERED = ("integer", "number", "time", "date", "text")


def compile_filter(
    text: str, decoding: Decoding, names: Mapping[str, Name] | None = None
) -> Filter:
    """Raises FilterError. An empty filter matches everything."""
    compiler = _Compiler(text, names or filter_names(decoding))
    test = compiler.expression(parse(text)) if text.strip() else pl.lit(True)
    compiled = Filter(text, test, frozenset(compiler.needs), decoding)
    try:
        compiled.mask(empty_table(), Hindsight())
    except pl.exceptions.PolarsError as error:
        raise FilterError(str(error).splitlines()[0], text, 0, len(text)) from None
    return compiled


class _Compiler:
    def __init__(self, text: str, names: Mapping[str, Name]) -> None:
        self.needs: set[str] = set()
        self._text, self._names = text, names

    def expression(self, tree: Tree[Any]) -> pl.Expr:
        negated = False
        while tree.data == "negated":
            tree, negated = tree.children[0], not negated
        if tree.data in ("any", "all"):
            combine = pl.any_horizontal if tree.data == "any" else pl.all_horizontal
            test = combine([self.expression(child) for child in tree.children])
        else:
            # A missing value matches no comparison.
            test = self._term(tree.data, *tree.children).fill_null(False)
        return ~test if negated else test

    def _fail(self, cause: str, token: Token) -> FilterError:
        return FilterError(cause, self._text, token.start_pos or 0, len(token))

    def _term(self, form: str, subject: Tree[Any], *rest: Any) -> pl.Expr:
        word, mask = subject.children
        assert isinstance(word, Token)
        name = self._name(word)
        if isinstance(mask, Token):
            bits = self._number(name, mask)
            if name.type not in ("integer", "number") or name.many or not isinstance(bits, int):
                raise self._fail("& needs whole numbers on both sides", mask)
            name = replace(
                name, value=name.value.cast(pl.Int64, strict=False) & bits, dtype=pl.Int64
            )
        if form == "presence":
            return name.value != 0 if mask or name.type == "faults" else _presence(name)
        if form == "comparison":
            test = self._test(name, word, rest[0], rest[1])
        else:
            test = self._membership(name, word, rest[0] is not None, rest[1:])
        if name.many:
            return name.value.list.eval(test(pl.element())).list.any()
        return test(name.value) if name.also is None else test(name.value) | test(name.also)

    def _name(self, word: Token) -> Name:
        key = word.lower()
        name = self._names.get(key) or self._names.get(key.removeprefix("fields."))
        if name is None:
            hint = (
                f"; did you mean faults contains {key}?" if f"faults.{key}" in self._names else ""
            )
            hint = hint or nearest(key, self._names) or "; `hartscope fields` lists the names"
            raise self._fail(f"unknown name {word[:40]!r}{hint}", word)
        self.needs.update(name.needs)
        return name

    def _membership(self, name: Name, word: Token, negated: bool, members: Sequence[Any]) -> Test:
        def member(item: Any) -> Test:
            if isinstance(item, Token):
                return self._test(name, word, item.update(value="=="), item)
            first, last = item.children
            above = self._test(name, word, first.update(value=">="), first)
            below = self._test(name, word, last.update(value="<="), last)
            are_clocks = name.type == "time" and _is_clock(first) and _is_clock(last)
            if are_clocks and self._time(first)[1] > self._time(last)[1]:
                return lambda value: above(value) | below(value)  # a range across midnight
            return lambda value: above(value) & below(value)

        tests = [member(item) for item in members]
        return lambda value: pl.any_horizontal([test(value) for test in tests]) != negated

    def _test(self, name: Name, word: Token, sign: Token, literal: Token) -> Test:
        how = _SPELLED.get(sign.lower(), sign.lower())
        text = unquoted(literal)
        if name.type == "faults" and how in ("contains", "==", "!="):
            bit = self._word(name, literal)
            return lambda value: (value & bit != 0) != (how == "!=")
        if how == "contains" and name.type in ("text", "word"):
            wanted = text.upper() if word.lower() == "unique_id" else text
            return lambda value: value.cast(pl.String).str.contains(wanted, literal=True)
        if how == "contains" and name.type == "bytes":
            data = self._bytes(literal)
            return lambda value: value.bin.contains(data)
        if how == "matches" and name.type in ("text", "word"):
            try:
                pl.Series([""]).str.contains(f"(?i){text}")
            except pl.exceptions.PolarsError:
                raise self._fail("not a regular expression", literal) from None
            return lambda value: value.cast(pl.String).str.contains(f"(?i){text}")
        if (
            how not in _COMPARISONS
            or name.type == "list"
            or (how not in ("==", "!=") and name.type not in _ORDERED)
        ):
            hint = f"; name a member, as in {word}.value" if name.type == "list" else ""
            raise self._fail(
                f"{word} is of type {name.type}, which {how} does not apply to{hint}", sign
            )
        compare = _COMPARISONS[how]
        if name.type == "time":
            clock, moment = self._time(literal)
            return lambda _: compare(clock, moment)
        if name.in_words and how in ("==", "!=") and text.lower() in map(str.lower, name.words):
            in_words = name.in_words()
            return lambda _: compare(in_words, text.lower())
        other = self._value(name, word, literal)
        return lambda value: compare(value, other)

    def _value(self, name: Name, word: Token, literal: Token) -> pl.Expr:
        text = unquoted(literal)
        match name.type:
            case "integer" | "number":
                other = self._names.get(literal.lower())
                if (
                    other
                    and other.type in ("integer", "number")
                    and not (other.many or name.many or text in name.words)
                ):
                    return self._name(literal).value
                number = self._number(name, literal)
                # As a 32-bit float, 19.99 equals the value that is shown as 19.99.
                return pl.lit(
                    number,
                    pl.Float32
                    if name.dtype == pl.Float32
                    else pl.Int64
                    if isinstance(number, int)
                    else pl.Float64,
                )
            case "word":
                return pl.lit(self._word(name, literal))
            case "bytes":
                return pl.lit(self._bytes(literal))
            case "boolean":
                words: dict[str, int | str] = {"true": 1, "false": 0, "1": 1, "0": 0}
                return pl.lit(bool(self._word(replace(name, words=words), literal)))
            case "date":
                try:
                    return pl.lit(datetime.date.fromisoformat(text))
                except ValueError:
                    raise self._fail("expected a date such as 2026-01-26", literal) from None
        if word.lower() != "unique_id":
            return pl.lit(text)
        if unique_id := typed_unique_id(text):
            return pl.lit(unique_id)
        raise self._fail("a unique id is ten hex digits", literal)

    def _number(self, name: Name, literal: Token) -> int | float:
        text = unquoted(literal)
        try:
            number = int(text, 0 if re.match("(?i)[+-]?0[xb]", text) else 10)
            return number if abs(number) < 1 << 63 else float(number)
        except (ValueError, OverflowError):
            pass
        try:
            if math.isfinite(float(text)):
                return float(text)
        except ValueError:
            if name.words:
                return int(self._word(name, literal))
        raise self._fail(f"expected a number, not {text[:40]!r}", literal)

    def _word(self, name: Name, literal: Token) -> int | str:
        text = unquoted(literal)
        found = name.words.get(
            text, {k.lower(): v for k, v in name.words.items()}.get(text.lower())
        )
        if found is None:
            choices = f"; use one of {', '.join(name.words)}" if len(name.words) < 10 else ""
            raise self._fail(
                f"unknown value {text[:40]!r}{nearest(text, name.words) or choices}", literal
            )
        return found

    def _bytes(self, literal: Token) -> bytes:
        try:
            return bytes.fromhex(re.sub("(?i)0x|[:-]", "", unquoted(literal)))
        except ValueError:
            raise self._fail('expected bytes in hex, such as "FF 86"', literal) from None

    def _time(self, literal: Token) -> tuple[pl.Expr, Any]:
        """A moment, and the reading of `time` to compare it with."""
        text = unquoted(literal)
        try:
            if _is_clock(literal):
                return WALL_TIME.dt.time(), datetime.time.fromisoformat(
                    re.sub(r"^\d:", r"0\g<0>", text)
                ).replace(tzinfo=None)
            moment = datetime.datetime.fromisoformat(text)
            return (
                (pl.col("time"), moment.astimezone(datetime.UTC))
                if moment.tzinfo
                else (WALL_TIME, moment)
            )
        except (ValueError, OverflowError):
            raise self._fail(
                'expected a time such as "12:15:30" or "2026-01-26 12:15"', literal
            ) from None


def _is_clock(literal: Token) -> bool:
    return bool(re.match(r"\d\d?:", unquoted(literal)))


def _presence(name: Name) -> pl.Expr:
    if name.many or name.type == "list":
        return name.value.list.drop_nulls().list.len() > 0
    if name.type == "bytes":
        return name.value.bin.size() > 0
    return name.value if name.type == "boolean" else name.value.is_not_null()
