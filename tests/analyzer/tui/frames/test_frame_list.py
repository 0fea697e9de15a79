import polars as pl
from textual import events

from analyzer.tui.frames.detail import ByteView
from analyzer.tui.state.feeds import Opener
from analyzer.tui.widgets.palette import DARK, LIGHT
from analyzer.writers.text.detail import record_bytes
from decoders import encode
from tests.analyzer.tui.driving import HandFed, asynchronous, viewing
from tests.support import PV, ask, reply, shared, write_log


def numbers(table, condition):
    return table.filter(condition)["number"].to_list()


@asynchronous
async def test_a_real_session_is_listed_with_its_values_and_faults():
    async with viewing(shared("traffic/logs/ld301-pactware-session.txt")) as user:
        await user.sees("188 frames, 188 shown", "listen-only")
        await user.answer("g", "20")
        await user.sees('Ordering code: "LD301D11ITU11011"')
        # The device reports a changed configuration in every response.
        assert (
            user.line_with("12:15:06.584")
            .split("173")[1]
            .strip()
            .startswith('ordering code "LD301D11ITU11011"')
        )


@asynchronous
async def test_bytes_that_differ_for_the_same_selector_are_marked(tmp_path):
    frames = [ask(130, "01"), reply(130, "01 A1 B1"), ask(130, "02"), reply(130, "02 A2 B2")]
    frames += [ask(130, "01"), reply(130, "01 A1 B3", status="0080")]
    async with viewing(write_log(tmp_path / "log", *frames), (120, 30)) as user:
        await user.sees("6 frames")
        await user.press("end")
        await user.sees("changed since 2", "device malfunction")
        marked = user.app.screen.query_one(ByteView)._parts["changed"]
        assert [frames[-1][at] for at in marked] == [0xB3]


@asynchronous
async def test_jumps(recording, table):
    faulty = numbers(table, pl.col("faults") != 0)
    async with viewing(recording) as user:
        for key, number in (
            ("n", faulty[0]),
            ("n", faulty[1]),
            ("N", faulty[0]),
            ("p", faulty[0] - 1),
            ("enter", faulty[0]),
            ("N", faulty[-1]),
            ("end", table.height),
            ("home", 1),
            ("j", 2),
        ):
            await user.press(key)
            await user.is_at(number)
        await user.answer("g", "300")
        await user.is_at(300)
        await user.answer("g", "8:01:00")
        await user.is_at(numbers(table, pl.col("time").dt.minute() == 1)[0])
        await user.answer("g", "+10")
        elapsed = (pl.col("time") - pl.col("time").first()).dt.total_milliseconds()
        await user.is_at(numbers(table, elapsed >= 10_000)[0])
        await user.answer("g", "noon")
        await user.sees("no frame number or time")


@asynchronous
async def test_time_formats(recording, table):
    third, second = ((table["time"][2] - table["time"][n]).total_seconds() for n in (0, 1))
    async with viewing(recording) as user:
        await user.sees(f"{table['time'][2]:%H:%M:%S.%f}"[:-3])
        for texts in (("Elapsed", f" {third:.3f}"), ("Delta", f"+{second:.3f}"), ("2026-01-05",)):
            await user.press("d")
            await user.sees(*texts)


@asynchronous
async def test_a_field_lights_its_bytes_and_the_parts_of_a_record_differ(recording, table):
    jabbering = numbers(table, pl.col("after") == b"\xf0" * 4)[0]
    damaged = numbers(table, pl.col("damaged"))[0]
    async with viewing(recording, (160, 50)) as user:
        await user.answer("g", str(jabbering))
        await user.sees("Hex jabber preamble")
        await user.sees_like("(Jabber|Weak device)  ")  # a finding moves the bytes up
        hex_view = user.app.screen.query_one("#bytes")

        def look(offset):
            origin = hex_view.content_region.offset
            return user.app.screen.get_style_at(
                origin.x + 5 + offset % 16 * 3, origin.y + offset // 16
            )

        record = table.row(jabbering - 1, named=True)
        assert look(0).italic
        assert not look(5).italic
        assert look(len(record_bytes(record)) - 1).underline

        await user.press("tab", "down", "down")
        await user.until(lambda: look(5).bgcolor.name == DARK.accent)
        assert user.app.focused.field.label == "Delimiter"
        assert DARK.accent not in (look(4).bgcolor.name, look(6).bgcolor.name)

        await user.pilot.click(hex_view, (7, 1))
        await user.until(lambda: user.app.focused.field.label == "Preamble")

        await user.answer("g", str(damaged))
        await user.sees("Hex damaged preamble", f"✗{damaged:>4}", "Fault: checksum")
        assert look(8).color.name == DARK.error


@asynchronous
async def test_copying_and_marking(recording, table):
    async with viewing(recording) as user:
        await user.press("down", "c")
        assert bytes.fromhex(user.app.clipboard) == record_bytes(table.row(1, named=True))
        await user.press("C")
        assert "P response" in user.app.clipboard
        assert "Check byte" in user.app.clipboard

        await user.press("m", "down", "down", "m", "home", "]")
        await user.sees("2 marked", "●    2", "● !  4")
        await user.is_at(2)
        await user.press("]", "m", "[")
        await user.sees("1 marked", "Frame 2─")
        await user.press("M")
        await user.no_longer_sees("marked")


@asynchronous
async def test_following_stops_on_scrolling_away_while_capture_goes_on(table):
    port = HandFed()
    async with viewing(port.feed) as user:
        await user.sees("Waiting for frames")
        port.bring(table[:40])
        await user.sees("following", "Frame 40─")
        await user.press("up")
        port.bring(table[40:47])
        await user.sees("47 frames", "7 new", "Frame 39─")
        await user.press("end")
        port.bring(table[47:60])
        await user.sees("following", "Frame 60─")

        frames = user.app.focused
        frames.post_message(events.MouseScrollUp(frames, 5, 5, 0, 0, 0, False, False, False))
        await user.sees("End follows")
        port.bring(table[60:70])
        await user.sees("10 new", "Frame 60─")


@asynchronous
async def test_mouse_help_zoom_theme_and_quit(recording):
    async with viewing(recording) as user:
        await user.click("  5 08:00")
        await user.is_at(5)
        await user.click("2 Devices")
        await user.sees("Configuration changes")
        await user.click("? keys")
        await user.sees("light or dark", "unfold, fold", "change or type the rate")
        await user.press("escape", "1", "z")
        await user.sees(" 17 08:00")
        assert "Delimiter" not in user.screen
        await user.press("l")
        await user.until(lambda: user.style_of("  1 08:00").bgcolor.name == LIGHT.background)
        await user.press("q")
        assert user.app.return_code == 0


@asynchronous
async def test_text_from_a_device_is_not_markup():
    fields = {"tag": "[/1]", "descriptor": "[B]X", "date": "2026-01-05"}
    frames = [encode(kind, "2601001000", 18, fields) for kind in ("request", "response")]
    async with viewing(Opener().open([], b"".join(frames).hex()), (160, 50)) as user:
        await user.sees('tag "[/1]", descriptor "[B]X"', 'Tag: "[/1]"')
        await user.press("2")
        await user.sees_like(r"Descriptor +\[B\]X")
        await user.press("3", "i")
        await user.sees_like(r"\[/1\] +2")


def test_both_themes_are_legible():
    def luminance(colour):
        parts = (int(colour[at : at + 2], 16) / 255 for at in (1, 3, 5))
        linear = (p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts)
        return sum(w * p for w, p in zip((0.2126, 0.7152, 0.0722), linear, strict=True)) + 0.05

    def contrast(one, other):
        return max(luminance(one) / luminance(other), luminance(other) / luminance(one))

    for colours in (DARK, LIGHT):
        for name in ("text", "faint", "accent", "good", "warning", "error", "request", "burst"):
            ink = getattr(colours, name)
            for ground in (colours.background, colours.panel, colours.error_ground):
                assert contrast(ink, ground) >= 4.5, name
            assert contrast(ink, colours.cursor) >= 3, name


@asynchronous
async def test_going_to_a_time_after_midnight(tmp_path):
    clocks = ("23:59:45", "23:59:55", "00:00:02", "00:00:09")
    (tmp_path / "log").write_text("".join(f"{clock}.100 RX {PV.hex()}\n" for clock in clocks))
    async with viewing(tmp_path / "log") as user:
        for typed, number in (("0:00:05", 4), ("23:59:50", 2), ("00:00", 3), ("23:00", 1)):
            await user.answer("g", typed)
            await user.is_at(number)
