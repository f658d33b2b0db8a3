"""The pages' code runs, and their links lead somewhere. scripts/run_docs.py says what becomes of each block."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from run_docs import PAGES, ROOT, blocks, drawn, figures, run, update

# What a page may show without running it: installs, the project's own checks, and scripts that take minutes.
NOT_RUN = re.compile(
    r"(\.venv/bin/)?(pip install|pytest|ruff|mypy|lint-imports|mkdocs)\b|python3 -m venv |source \.venv/|\.ci/"
    r"|python (benchmarks|examples|schemas|scripts)/|\.venv/bin/pwhkit demo$"
)
LANGUAGES = {"python", "console", "output", "sh", "text", "toml", "json", "c", "matlab"}


def name(path):
    return path.relative_to(ROOT).as_posix().removeprefix("docs/")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if any(block.runs for block in blocks(page))], ids=name)
def test_the_code_of_each_page_runs(page, tmp_path):
    if "\ngcc " in page.read_text(encoding="utf-8") and not (shutil.which("gcc") or os.getenv("CI")):
        pytest.skip("gcc is not installed")
    printed = run(page, tmp_path)
    for block, before in zip(blocks(page)[1:], printed, strict=False):
        assert block.language != "output" or (before.strip() and block.text), "an output block shows nothing"
    if name(page).startswith(("tutorials/", "index.md", "experiment.md")):
        assert figures(page)
        assert all(drawn(tmp_path, *figure) for figure in figures(page)), "the page must draw its figures"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_only_installs_checks_and_benchmarks_are_not_run(page):
    assert {block.language for block in blocks(page)} <= LANGUAGES
    assert not re.search(r"^[ >]+```", page.read_text(encoding="utf-8"), re.MULTILINE), "indented blocks are not run"
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    for line in (line for block in blocks(page) if block.language == "sh" for line in block.commands()):
        for command in line.split(" && "):
            assert NOT_RUN.match(command), f"`{command}` can run: put it in a console block"
        for path in re.findall(r"(?:\.ci|benchmarks|examples|schemas|scripts|tests)/[\w./-]+", line):
            assert (ROOT / path).exists(), path
        for asked in re.findall(r"\.\[([\w,]+)\]", line):
            assert set(asked.split(",")) <= set(extras)


@pytest.mark.parametrize("command", ["pwhkit inspect absent.csv", "exit 3"])
def test_a_failing_command_fails_its_page(command, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```console\n{command}\n```\n")
    with pytest.raises(RuntimeError, match=command):
        run(page, tmp_path)


def test_blocks_share_a_folder_and_their_output_is_brought_up_to_date(tmp_path):
    page = tmp_path / "page.md"
    text = (
        "```python\n# six.py\nprint(6)\n```\n```output\n{}\n```\n```console\npython six.py\n```\n```output\n{}\n```\n"
    )
    page.write_text(text.format("stale", "two\nlines"))
    update(page, tmp_path, run(page, tmp_path))
    assert page.read_text() == text.format(6, 6)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_each_example_runs(script, tmp_path):
    command = [sys.executable, script, *(["--quick"] if "--quick" in script.read_text(encoding="utf-8") else [])]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_ci_runs_the_readmes_test_command():
    (command,) = [
        line for line in (ROOT / "README.md").read_text(encoding="utf-8").splitlines() if "bin/pytest" in line
    ]
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
