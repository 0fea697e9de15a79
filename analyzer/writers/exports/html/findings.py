"""The findings of a report: their timelines, and the first frames of each episode."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from analyzer.analysis.reports.devices import DeviceFacts
from analyzer.analysis.reports.diagnosis import Diagnosis, Episode, Finding
from analyzer.filters.compiler import compile_filter
from analyzer.filters.matching import Hindsight
from analyzer.filters.names import filter_names
from analyzer.model.records import Record, empty_table
from analyzer.pipeline.decoding import Decoding
from analyzer.writers.text.findings import Axis, parties, with_loops
from analyzer.writers.text.lines import cells

_FRAMES_OF_AN_EPISODE = 8
_TICKS = (0, 0.25, 0.5, 0.75, 1)


class Lane(NamedTuple):
    number: int  # of the finding in the report
    finding: Finding
    party: str
    episodes: list[tuple[Episode, tuple[float, float]]]


class Timeline(NamedTuple):
    loop: str
    ticks: list[str]
    lanes: list[Lane]


def timelines(shown: Diagnosis, devices: Sequence[DeviceFacts]) -> Iterator[Timeline]:
    """One for each loop that has findings, since loops need not share a time."""
    blamed = parties(shown.findings, devices)
    for name, (loop, findings) in with_loops(shown).items():
        axis = Axis.of(loop, findings)
        lanes = [
            Lane(number, one, blamed[number - 1], [(e, axis.place(e)) for e in one.episodes])
            for number, one in enumerate(shown.findings, 1)
            if one.loop == name
        ]
        yield Timeline(name, [axis.label(tick) for tick in _TICKS], lanes)


def with_frames(
    findings: Sequence[Finding], tables: Iterable[pl.DataFrame], decoding: Decoding
) -> list[tuple[Finding, list[tuple[Episode, list[Record]]]]]:
    names, hindsight = filter_names(decoding), Hindsight()
    filters = [compile_filter(finding.filter, decoding, names) for finding in findings]
    found = [[empty_table() for _ in finding.episodes] for finding in findings]
    for table in tables:
        hindsight.learn(table)
        for finding, chosen, frames in zip(findings, filters, found, strict=True):
            for place, episode in enumerate(finding.episodes):
                if frames[place].height == _FRAMES_OF_AN_EPISODE:
                    continue
                start = table["number"].search_sorted(episode.first_number)
                stop = table["number"].search_sorted(episode.last_number, "right")
                if stop > start:
                    matches = chosen.apply(table[start:stop], hindsight)
                    frames[place] = pl.concat([frames[place], matches]).head(_FRAMES_OF_AN_EPISODE)

    def lines(table: pl.DataFrame) -> list[Record]:
        return list(cells(table, decoding).iter_rows(named=True)) if table.height else []

    return [
        (finding, list(zip(finding.episodes, map(lines, frames), strict=True)))
        for finding, frames in zip(findings, found, strict=True)
    ]
