"""The examples in the README and the manual run, and their links lead somewhere."""

import json
import re
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import mistune
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from dpgen_lab import Result, cli
from dpgen_lab.language import parse

ROOT = Path(__file__).resolve().parents[2]
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "example_notebooks" / "README.md",
]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def descendants(tokens):
    for token in tokens:
        yield token
        yield from descendants(token.get("children", ()))


def elements(page, *kinds):
    read = mistune.create_markdown(renderer=None, plugins=["table"])
    return [e for e in descendants(read(page.read_text(encoding="utf-8"))) if e["type"] in kinds]


def blocks(page):
    """The language and the text of each code block."""
    return [(e.get("attrs", {}).get("info"), e["raw"]) for e in elements(page, "block_code")]


def whole_programs(page):
    return [
        text
        for language, text in blocks(page)
        if language == "dp" and not text.startswith("%%") and re.search(r"(?m)^function\b", text)
    ]


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    titles = [
        "".join(part.get("raw", "") for part in descendants([heading]))
        for heading in elements(page, "heading")
    ]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / ".ipython"))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.run_line_magic("load_ext", "dpgen_lab")
    yield shell
    InteractiveShell.clear_instance()


@each_page
def test_examples_run(page, shell):
    for language, text in blocks(page):
        is_cell = text.startswith("%%dpgen")
        if language != "python" and not is_cell:
            continue
        before = list(shell.user_ns.values())
        outcome = shell.run_cell(text)
        assert outcome.success, f"{outcome.error_before_exec or outcome.error_in_exec!r}\n{text}"
        if is_cell:
            results = [value for value in shell.user_ns.values() if isinstance(value, Result)]
            (result,) = [new for new in results if not any(new is old for old in before)]
            assert result.mode == "check" or result.status == "verified", text


@each_page
def test_programs_parse(page):
    for text in whole_programs(page):
        assert parse(text).body, text


@each_page
def test_relative_links_resolve(page):
    broken = []
    for link in elements(page, "link", "image"):
        address = urlsplit(link["attrs"]["url"])
        if address.scheme:
            continue
        target = page.parent / unquote(address.path) if address.path else page
        has_anchor = address.fragment and target.suffix == ".md"
        if not target.exists() or (has_anchor and unquote(address.fragment) not in anchors(target)):
            broken.append(address.geturl())
    assert broken == []


def test_the_teachers_marking_example(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs" / "teachers.md"
    (task,) = whole_programs(page)
    good = task.replace("out := total;", "eta := Lap(10 / epsilon);\nout := total + eta;")
    submissions = {
        "a_good.dp": good,
        "b_generous.dp": good.replace("Lap(10 /", "Lap(100 /"),
        "c_leaky.dp": good.replace("Lap(10 /", "Lap(1 /"),
        "d_constant.dp": good.replace("total + eta", "0"),
        "e_typo.dp": good.replace("total + eta", "totl + eta"),
    }
    monkeypatch.chdir(tmp_path)
    Path("task.dp").write_text(task)
    Path("submissions").mkdir()
    for name, text in submissions.items():
        Path("submissions", name).write_text(text)
    (command,) = [text for _, text in blocks(page) if text.startswith("dpgen-lab check")]

    assert cli.main([*command.split()[1:], "--json", "--quiet"]) == 2

    marks = json.loads(capsys.readouterr().out)
    assert [(mark["status"], mark["noise"]) for mark in marks] == [
        ("verified", 200),
        ("too-noisy", 20000),
        ("refuted", None),
        ("mismatch", None),
        ("error", None),
    ]
