import numpy as np
import polars as pl
import pytest
from textual import events

from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Hindsight
from analyzer.filters.names import filter_names
from analyzer.pipeline.decoding import Decoding
from analyzer.tui.frames.completion import completions
from analyzer.tui.frames.detail import field_filter
from analyzer.tui.state.store import Shown, Store
from analyzer.writers.text.detail import record_tree
from tests.analyzer.tui.driving import HandFed, asynchronous, viewing

DECODING = Decoding()
NAMES = filter_names(DECODING)


def matching(table, text):
    return compile_filter(text, DECODING, NAMES).apply(table, Hindsight())


def shown(table, text):
    return f" {matching(table, text).height} shown"


@asynchronous
async def test_a_filter_is_checked_completed_applied_and_remembered(recording, table):
    async with viewing(recording) as user:
        await user.answer("/", "pvv > 5")
        await user.sees("unknown name 'pvv'; did you mean pv?", f"{table.height} shown")
        await user.press("escape", "/")
        await user.type("loop_c")
        await user.sees("Loop current in mA")
        await user.press("tab")
        await user.type("> 3 && kind == res")
        await user.press("tab")
        await user.sees("Enter applies it")
        await user.press("enter")
        first = "loop_current > 3 && kind == response"
        await user.sees(first, shown(table, first))
        await user.press("down")
        await user.is_at(matching(table, first)["number"][1])

        await user.answer("/", "pv_unit == 'm³/h'")
        await user.sees(shown(table, "pv_unit == 19"))
        await user.press("/", "up", "enter")
        await user.sees(first, shown(table, first))

        await user.press("p")  # the request is hidden
        await user.sees(f"{table.height} shown", "request, long address")
        await user.answer("/", "command == 99")
        await user.sees("No frame matches")
        await user.press("escape")
        await user.sees(f"{table.height} shown")


@asynchronous
async def test_ready_made_filters(recording, table):
    own = f'unique_id == "{table["unique_id"][1]}"'
    async with viewing(recording) as user:
        await user.press("down", "/")
        await user.sees("Faults", "Hide requests", "Writes", "This device")
        await user.click("This device")
        await user.sees(own, shown(table, own))
        for steps, text in enumerate(("faults.serious", "kind != request", "write"), 1):
            await user.press("/", *["down"] * steps, "enter")
            await user.sees(f"Filter  {text}", shown(table, text))


@asynchronous
async def test_filter_on_a_field_of_the_tree(recording, table):
    async with viewing(recording) as user:
        await user.press("tab", "down", "down", "down", "=")
        await user.sees("command == 0", shown(table, "command == 0"))
        await user.press("tab", "!")
        await user.sees("!(command == 0)", shown(table, "command != 0"))


@asynchronous
async def test_a_filter_holds_for_frames_that_come_later(table):
    port = HandFed()
    async with viewing(port.feed, first_filter="faults") as user:
        for stop in (100, 200):
            port.bring(table[stop - 100 : stop])
            await user.sees(f"{stop} frames,{shown(table[:stop], 'faults')}", "following")
            await user.is_at(matching(table[:stop], "faults")["number"][-1])


def test_every_filter_made_from_a_field_matches_its_frame(table):
    def flat(nodes):
        return [one for node in nodes for one in (node, *flat(node.children))]

    made = set()
    for row in table.unique(["kind", "command", "faults"], maintain_order=True).iter_slices(1):
        for node in flat(record_tree(row.row(0, named=True), DECODING)):
            if (text := field_filter(node)) and node.name not in made:
                made.add(node.name)
                assert matching(row, text).height == 1, text
    assert {"pv", "tag", "date", "after", "faults.checksum", "response_time_ms"} <= made


@pytest.mark.parametrize(
    ("typed", "first"),
    [
        ("faults && resp", "response_code"),
        ("faults contains ja", "jabber"),
        ("outcome in {busy, una", "unanswered"),
        ("command == 3", None),
        ('tag == "pv', None),
    ],
)
def test_completions(typed, first):
    assert next((offer.text for offer in completions(typed, NAMES)), None) == first


def test_the_store_keeps_few_pieces_however_the_records_come(table, monkeypatch):
    monkeypatch.setattr("analyzer.tui.state.store._FULL_PIECE", 128)
    store = Store(DECODING)
    faulty = Shown(store, compile_filter("faults", DECODING, NAMES))
    for part in table.iter_slices(3):
        store.append(part)
        faulty.catch_up()
    assert len(store.pieces) < 12
    assert max(piece.table.height for piece in store.pieces) <= 128
    assert store.take(np.arange(len(store))).equals(table)
    high = Shown(store, compile_filter("pv > 50", DECODING, NAMES))
    high.catch_up()
    assert store.take(high.rows()).equals(matching(table, "pv > 50"))
    assert store.take(faulty.rows()).equals(table.filter(pl.col("faults") != 0))


@asynchronous
async def test_editing_keys_in_a_burst_keep_their_place(recording):
    async with viewing(recording) as user:
        await user.press("/")
        for key in (*"faxx", "backspace", "backspace", *"ults", "enter"):
            user.app.post_message(events.Key(key, key if len(key) == 1 else None))
        await user.until(lambda: user.capture.shown.filter)
        assert user.capture.shown.filter.text == "faults"
