"""The manual as a whole."""

import re
from pathlib import Path

import click
import pytest

from modewatch_service.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in links(page):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {ROOT / path for path, _ in links(PAGES[0])}


def test_the_deployment_files_name_pages_that_exist():
    files = [ROOT / "Dockerfile", ROOT / "docker-compose.yml", *(ROOT / "deploy").rglob("*.*")]
    named = {page for file in files for page in re.findall(r"docs/[\w-]+\.md", file.read_text())}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


@pytest.mark.parametrize("name", ["python.md", "instrumental.md", "spectrum.md", "location.md"])
def test_the_example_prints_what_the_page_says(name, capsys):
    """The first code block runs, and its output is the text block that follows it."""
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    code, output = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", text, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == output


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["python", "instrumental", "spectrum", "segmentation"])
def test_a_pages_later_examples_follow_on(name, tmp_path, monkeypatch):
    """Each figure that one draws is among the manual's images."""
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(ROOT / "docs" / f"{name}.md", "python")), {})
    assert {path.name for path in tmp_path.iterdir()} == {
        path.name for path in (ROOT / "docs" / "images").glob(f"{name}.png")
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_command_names_is_in_a_plain_clone(page):
    text = page.read_text(encoding="utf-8")
    paths = re.findall(r"(?<![\w/.-])((?:benchmarks|deploy|docs|engine|tests)/[\w./-]*\w)", text)
    modules = re.findall(r"-m ((?:benchmarks|tests)[\w.]*\w)", text)
    for path in [*paths, *(module.replace(".", "/") for module in modules)]:
        assert list(ROOT.glob(f"{path}*")), path
    for goal in re.findall(r"(?:^ *|`)make ([a-z-]+)(?= *[`#\n])", text, re.MULTILINE):
        assert f"\n{goal}:" in (ROOT / "Makefile").read_text(), goal
    assert "../shared" not in text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_every_command_and_flag_exists(page):
    lines = re.findall(r"(?:^|\$ |`|bin/)modewatch ([a-z][^`#\n]*)", page.read_text("utf-8"), re.M)
    for line in lines:
        command, words = main, line.split()
        while isinstance(command, click.Group) and words:
            command = command.get_command(click.Context(command), words.pop(0))
            assert command, line
        flags = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags, line


def test_the_stated_defaults_are_the_real_ones():
    """Of every flag of `serve` whose default in the tables is a number."""
    context = click.Context(main)
    shown = " ".join(main.get_command(context, "serve").get_help(context).split())
    text = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    stated = re.findall(r"^\| `(--[a-z-]+)` \| (\d[\d,]*)", text, re.MULTILINE)
    assert len(stated) > 18
    for flag, value in stated:
        real = re.search(rf"{flag} N\w* .*?\[default: (\d+)", shown)[1]
        assert value.replace(",", "") == real, flag
