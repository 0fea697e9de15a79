"""Speed and memory, beside tshark and hartip-py."""

import os
import shutil
import sys
import time
from itertools import pairwise

import numpy as np

from analyzer.model.evidence import Chunks, Flush, Link
from analyzer.pipeline.batches import to_batches
from analyzer.pipeline.decoding import Decoding
from analyzer.pipeline.values import value_columns
from tests.benchmarks import traffic
from tests.benchmarks.processes import HARTSCOPE, measure

FRAMES = 1_000_000
FILTER = "command == 3 && pv > 19.99"
TSHARK_FILTER = "hart_ip.pt.command == 3 && hart_ip.pt.rsp.pv > 19.99"


# Its frames come ready cut, each after its length, so the peer does no framing and writes nothing.
HARTIP = """
import sys, hartip
data, at = open(sys.argv[1], "rb").read(), 0
while at < len(data):
    frame = data[at + 1 : at + 1 + data[at]]
    at += 1 + data[at]
    pdu = hartip.parse_pdu(frame)
    if frame[0] == 0x86:
        hartip.parse_command(pdu.command, pdu.data[2:])
"""
ROUNDS = 5


def _compare(name, ours, peer, theirs, outputs=(os.devnull, os.devnull)):
    """They take turns, so that a busy moment of the machine hits all alike."""
    one_core = ("taskset", "-c", min(os.sched_getaffinity(0)))
    runs = [(ours, outputs[0]), ((*one_core, *ours), outputs[0]), (theirs, outputs[1])]
    turns = [
        [measure(*command, output=output)[:2] for command, output in runs] for _ in range(ROUNDS)
    ]
    (mine, my_cpu), (confined, _), (other, other_cpu) = np.median(turns, axis=0)
    times = f"{name:<24}{mine:6.2f} s   {peer:<20}{other:6.2f} s"
    ratios = f"ratio {other / mine:.1f}, in CPU time {other_cpu / my_cpu:.1f}"
    print(f"{times}   {ratios}, on one core {other / confined:.1f}", flush=True)


def _write_cut_frames(path):
    with path.open("wb") as file:
        for chunks in traffic.serial_chunks(FRAMES):
            frames = (chunks.data[start + 5 : end] for start, end in pairwise([0, *chunks.ends]))
            file.writelines(bytes((len(frame),)) + frame for frame in frames)


def table():
    link, decoding = Link("raw", "bytes"), Decoding()
    items = [
        item
        for chunks in traffic.serial_chunks(FRAMES)
        for item in (Chunks(link, chunks.data), Flush())
    ]
    names = [
        "loop_current",
        "percent_of_range",
        *(v + u for v in ("pv", "sv", "tv", "qv") for u in ("", "_unit")),
    ]
    began = time.perf_counter()
    rows = sum(
        value_columns(batch.table, decoding, names).height for batch in to_batches(items, decoding)
    )
    print(f"Raw bytes to a table with values: {rows / (time.perf_counter() - began):,.0f} frames/s")


def peers(folder):
    pcap, clean, damaged = (
        folder / name for name in ("ip.pcap", "million.hartcap", "damaged.hartcap")
    )
    traffic.write_pcap(pcap, FRAMES)
    traffic.write_recording(clean, FRAMES)
    traffic.write_recording(damaged, FRAMES, damaged=0.2)

    _write_cut_frames(folder / "frames")

    def to_parquet(source):
        return (*HARTSCOPE, "export", source, "-o", folder / "out.parquet", "--force")

    print(f"A million frames, whole processes, median of {ROUNDS}")
    if shutil.which("tshark"):
        fields = ("-T", "fields", "-e", "hart_ip.pt.command", "-e", "hart_ip.pt.rsp.pv")
        _compare(
            "pcap to Parquet", to_parquet(pcap), "tshark -T fields", ("tshark", "-r", pcap, *fields)
        )
        outputs = (folder / "ours.txt", folder / "theirs.txt")
        ours, theirs = (
            (*HARTSCOPE, "decode", pcap, "-Y", FILTER),
            ("tshark", "-r", pcap, "-Y", TSHARK_FILTER),
        )
        _compare("pcap, decode -Y", ours, "tshark -Y", theirs, outputs)
        hits = [[line.split()[0] for line in path.read_text().splitlines()] for path in outputs]
        verdict = "the same" if hits[0] == hits[1] else "DIFFERENT"
        print(f"  {len(hits[0])} and {len(hits[1])} hits, {verdict} frames")
    _compare(
        "recording to Parquet",
        to_parquet(clean),
        "hartip-py",
        (sys.executable, "-c", HARTIP, folder / "frames"),
    )
    _compare("the same, clean", to_parquet(clean), "one in five damaged", to_parquet(damaged))
    for arguments in (("--help",), ("decode", "--hex", "FFFF0280000082")):
        seconds = np.median([measure(*HARTSCOPE, *arguments).seconds for _ in range(ROUNDS)])
        print(f"{' '.join(arguments[:2]):<24}{seconds:6.2f} s")


def scale(folder):
    sizes = {folder / "million.hartcap": FRAMES, folder / "ten-million.hartcap": 10 * FRAMES}
    for path, frames in sizes.items():
        traffic.write_recording(path, frames)
    print(f"{'':<10}{'a million':>20}{'ten million':>22}   ratio")
    rotating = (
        "--trigger",
        "pv > 19.999",
        "--pre",
        30,
        "--post",
        30,
        "--rearm",
        "--rotate-time",
        "1d",
        "--keep",
        2,
    )
    for command, flags in {
        "decode": (),
        "export": ("-o", folder / "out.parquet", "--force"),
        "stats": (),
        "diagnose": (),
        "capture": ("-w", folder / "kept.hartcap", *rotating),
    }.items():
        small, large = (measure(*HARTSCOPE, command, path, *flags) for path in sizes)
        cells = "".join(
            f"{usage.seconds:10.1f} s{usage.megabytes:6.0f} MB" for usage in (small, large)
        )
        print(f"{command:<10}{cells}{large.seconds / small.seconds:9.1f}", flush=True)
