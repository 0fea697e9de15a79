import re
import subprocess
import sys

import pytest

from tests.support import PV, ROOT, ask, decoded, run, shared, write_log


@pytest.mark.parametrize("suffix", ["parquet", "xml", "csv", "jsonl", "pcapng"])
def test_an_export_beside_its_recording_is_not_more_traffic(suffix, tmp_path):
    recording, folder = tmp_path / "night" / "loop.hartcap", tmp_path / "night"
    folder.mkdir()
    run("export", write_log(tmp_path / "log", ask(1), 0.05, PV), "-o", recording)
    assert run("export", recording, "-o", folder / f"copy.{suffix}").status == 0
    assert len(decoded(folder)) == 2
    assert f"copy.{suffix}, which is an export" in run("stats", folder).err


def test_a_loop_keeps_its_name_as_its_folder_grows(tmp_path):
    site, dataset = tmp_path / "site", tmp_path / "dataset"
    for place in ("north", "south"):
        (site / place).mkdir(parents=True)
        write_log(site / place / "hart.log", PV)
        assert run("export", site, "-o", dataset, "--partition").status == 0
    assert [record["loop"] for record in decoded(dataset)] == ["north/hart.log", "south/hart.log"]


def test_a_dataset_tells_when_it_cannot_know_a_duplicate(tmp_path):
    (tmp_path / "hart.bin").write_bytes(PV)
    command = ("export", tmp_path / "hart.bin", "-o", tmp_path / "dataset", "--partition")
    assert ["without times" in run(*command).err for _ in range(2)] == [False, True]


def test_a_missing_port_among_others_is_named():
    run("decode", "socket://127.0.0.1:1", "./nope").assert_refused("nope: no such file or port")


def test_exports_are_read_where_a_folder_has_nothing_else(tmp_path):
    (tmp_path / "sent").mkdir()
    run("export", write_log(tmp_path / "log", PV), "-o", tmp_path / "sent/copy.csv")
    (tmp_path / "sent/readme.txt").write_text("From the north plant.")
    assert decoded(tmp_path / "sent") == decoded(tmp_path / "log")


def test_an_export_in_its_folder_may_be_replaced_but_a_capture_not(tmp_path):
    log = write_log(tmp_path / "a.log", PV)
    (tmp_path / "out.csv").write_text("number,time,loop,kind\n")
    assert run("export", tmp_path, "-o", tmp_path / "out.csv", "--force").status == 0
    run("export", tmp_path, "-o", log, "--force").assert_refused("is also the input")


def test_a_recording_or_a_packet_capture_loads_no_other_reader():
    files = ["captures/jabber.hartcap", str(shared("cases/packets/serial-over-udp.pcap"))]
    script = f"import sys, analyzer.api; analyzer.api.read(*{files}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert "analyzer.readers.pcap" in loaded
    assert not re.findall(
        r"analyzer\S*\.(?:readers\.text|waveform|archives|workbooks|fsk)\b", loaded
    )
