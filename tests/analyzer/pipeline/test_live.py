"""A recorder that dies is replaced, and a listening that has failed never ends with status 0."""

import pytest

from analyzer.cli.reading import Reading
from analyzer.listening import pulse
from analyzer.modbus import server
from analyzer.model.evidence import Event
from analyzer.pipeline.sources import Sources
from tests.analyzer.listening.recorders import BEGAN, OPENED, PORT, Hung, Played, heard, play, tick
from tests.support import PV, ask, decoded, run

KILLED = -15  # a signal that every system has


@pytest.mark.parametrize(("status", "fate"), [(KILLED, "was killed (SIGTERM)"), (0, "died")])
def test_another_recorder_goes_on_for_the_time_that_is_left(status, fate, monkeypatch):
    first = Played(OPENED, heard(ask(1), PV[:9]), tick(1), status=status)
    jobs = play(monkeypatch, first, Played(OPENED, heard(PV[9:], 0.1, PV, after=3), tick(4)))
    result = run("decode", PORT, "--duration", "1h", "--fail-on", "faults")
    assert result.status == 0
    assert f"the recorder {fate}" in result.err
    assert result.out.count("PV 1.5 bar") == 1
    assert jobs[1].resumes_from == BEGAN + 1_000_000
    assert 3500 < jobs[1].duration < 3600


@pytest.mark.parametrize(("duration", "status", "frames"), [("1h", 0, 2), ("0.01", 2, 1)])
def test_a_recorder_that_hangs_is_replaced_if_time_is_left(duration, status, frames, monkeypatch):
    monkeypatch.setattr(pulse, "BEAT_SECONDS", 0.002)
    play(monkeypatch, Hung(OPENED, heard(PV), tick(1)), Played(OPENED, heard(PV, after=3), tick(4)))
    result = run("decode", PORT, "--duration", duration)
    assert (result.status, result.out.count("PV 1.5 bar")) == (status, frames)
    assert "a hole from" in result.err
    assert "the recorder hung" in result.err


@pytest.mark.parametrize(
    "command",
    ["capture -w x", "capture -w x -c 9", "decode", "diagnose", "view", "serve --modbus 1"],
)
def test_a_recorder_that_cannot_go_on_fails_the_command(command, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(server, "start", lambda *_: None)
    play(monkeypatch, Played(OPENED, heard(PV), tick(1), status=2, complaint="no space left"))
    result = run(*command.split(), PORT)
    assert (result.status, result.err.splitlines()[-1]) == (2, "hartscope: no space left")


def test_an_export_keeps_what_was_heard_before_the_recorder_was_given_up(monkeypatch, tmp_path):
    dying = (Played(tick(2), status=1, complaint="Traceback\nMemoryError") for _ in range(4))
    play(monkeypatch, Played(OPENED, heard(PV), tick(1), status=KILLED), *dying)
    result = run("export", PORT, "-o", tmp_path / "night.xml")
    assert result.status == 2
    assert "the recorder died (MemoryError), 5 times in a minute; giving up" in result.err
    assert [record["fields"]["pv"] for record in decoded(tmp_path / "night.xml")] == [1.5]


@pytest.mark.parametrize(("ports", "status"), [([PORT], 2), ([PORT, "COM8"], 0)])
def test_a_port_that_is_still_lost_when_the_time_is_up(ports, status, monkeypatch):
    play(monkeypatch, Played(OPENED, Event("lost", "unplugged", PORT, BEGAN), tick(2)))
    result = run("decode", *ports, "--duration", 3)
    assert result.status == status
    assert "COM9 was lost for the last 2.0 s" in result.err


@pytest.mark.parametrize(("seconds", "status"), [(2, 0), (600, 2)])
def test_a_modem_may_be_unplugged_just_before_the_listening_is_stopped(
    seconds, status, monkeypatch
):
    play(monkeypatch, Played(OPENED, Event("lost", "unplugged", PORT, BEGAN), tick(seconds)))
    reading = Reading(Sources([PORT]))
    reading.sources.stop()
    list(reading)
    assert reading.exit_status == status


def test_summer_time_begins_within_an_exchange(monkeypatch):
    request, response = heard(ask(1), utc_offset=3600), heard(PV, after=0.2, utc_offset=7200)
    play(monkeypatch, Played(OPENED, request, response, tick(9)))
    request, response = decoded(PORT)
    assert (request["outcome"], response["time"][-6:]) == ("answered", "+02:00")
