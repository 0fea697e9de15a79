"""The docs' examples run as they are written, and their generated parts are current."""

import re
import runpy
import shlex
import shutil

import duckdb
import pytest

from tests.support import ROOT, decoded, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_HARDWARE = re.compile(r"COM3|/dev/|\||hartscope (view|demo)| \.( |$)")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "captures", tmp_path / "captures")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, folder, capsys):
    for text in blocks(page, "toml"):
        (folder / "fus060.toml").write_text(text)
        assert (
            page.stem == "profiles"
            or run("simulate", "fus060.toml", "-w", "example.bin").status == 0
        )
    for text in blocks(page, "xml"):
        (folder / "example.xml").write_text(text)
        assert decoded("example.xml")[0]["raw"]
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("hartscope") and not NEEDS_HARDWARE.search(line):
            result = run(*shlex.split(line, comments=True)[1:])
            assert (result.status, "!checksum" in result.out) == (0, False), (line, result.err)
            assert result.out or result.err, line
    for text in blocks(page, "python"):
        exec(text, {})
        assert capsys.readouterr().out
    for text in blocks(page, "sql"):
        assert duckdb.sql(text).fetchall()[0][0] == "simulated checksum"


def test_the_overnight_recipe(folder):
    lines = [
        line for text in blocks(ROOT / "docs/capturing.md", "sh") for line in text.splitlines()
    ]
    first = next(index for index, line in enumerate(lines) if "night.hartcap" in line)
    shutil.move("captures", folder.with_name(f"{folder.name}-captures"))
    for line in lines[first : first + 3]:
        result = run(
            *shlex.split(line.replace("COM3", (ROOT / "captures/checksum.hartcap").as_posix()))[1:]
        )
        assert result.status == 0, result.err
    assert "weak device" in (folder / "report.html").read_text("utf-8")


def test_the_example_filters_compile():
    filters = (ROOT / "docs/filters.md").read_text("utf-8").replace(r"\|", "¦")
    cells = re.findall(r"^\| (`.*?) \|", filters, re.M)
    examples = [
        text for cell in cells for text in re.findall("`(.*?)`", cell) if text != "!(a) && b ¦¦ c"
    ]
    result = run(
        "decode", ROOT / "captures/healthy.hartcap", "-Y", " || ".join(examples).replace("¦", "|")
    )
    assert (result.status, len(examples) >= 37) == (0, True), result.err


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_command_table_is_current():
    assert runpy.run_path(ROOT / "docs/commands.py")["page"]() == (
        ROOT / "docs/commands.md"
    ).read_text("utf-8")


def test_the_sample_captures_are_what_their_commands_make(folder):
    for command in re.findall("`hartscope (.*?)`", (ROOT / "captures/README.md").read_text()):
        assert run(*command.split()).status == 0
        name = command.split()[-1]
        assert decoded(name) == decoded(ROOT / "captures" / name)
