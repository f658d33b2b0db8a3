"""Run the code on pages of the manual, as a reader would: from top to bottom, in a new folder beside `examples/`.

A block's language says what becomes of it:

    python    runs; a page's blocks share their variables
    console   runs, a command a line; each must succeed
    output    shows what the block before it prints; --update rewrites it
    sh        does not run: it installs, or starts the project's checks or benchmarks

A block whose first line is a comment with only a file's name, such as `# mine.py`, is also saved under that name.
With --update, an image on a page is replaced by the file of its name that the page's code wrote, or else by the
figure with its description in a report that the code wrote.
"""

import argparse
import base64
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import NamedTuple

from markupsafe import escape

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), *sorted(ROOT.glob("examples/*/README.md"))]

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_FILE_NAME = re.compile(r"(?:#|//) ([\w-]+\.\w+)\n")
_SHELL_SYNTAX = re.compile(r"[|<>&;$*]")
_END_OF_BLOCK = "\f"
_TIMEOUT_SECONDS = 400
_OUTPUT_COLUMNS = 112  # the widest table that the commands print


class Block(NamedTuple):
    """A fenced block, and where its text begins on the page."""

    language: str
    text: str
    start: int

    @property
    def runs(self):
        return self.language in ("python", "console")

    def commands(self):
        lines = self.text.replace("\\\n", " ").splitlines()
        return [line for line in lines if line.strip() and not line.startswith("#")]


def blocks(page):
    """Return a page's fenced blocks, in order."""
    return [Block(found[1], found[2], found.start(2)) for found in _FENCE.finditer(page.read_text(encoding="utf-8"))]


def figures(page):
    """Return the description and the file's name of each image that a page shows from its own folder."""
    return re.findall(r"!\[([^\]]*)\]\(([^)/]+)\)", page.read_text(encoding="utf-8"))


def drawn(folder, description, name):
    """Return the PNG of a figure from a page's run in `folder`, or None if the page did not draw it."""
    if (folder / name).exists():
        return (folder / name).read_bytes()
    embedded = re.compile(rf'<img alt="{re.escape(str(escape(description)))}"[^>]*base64,([^"]+)"')
    for report in sorted(folder.rglob("*.html")):
        if found := embedded.search(report.read_text(encoding="utf-8")):
            return base64.b64decode(found[1])
    return None


def console(command):
    """Run one command. A plain call of pwhkit stays in this process, which saves importing it again."""
    if not command.startswith("pwhkit ") or _SHELL_SYNTAX.search(command):
        sys.stdout.flush()
        subprocess.run(command, shell=True, check=True)
        return

    import pwhkit
    from pwhkit._cli.app import main

    try:
        with pwhkit.using_plugins():
            main(shlex.split(command, comments=True)[1:])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"`{command}` exited with {stop.code}") from None


def _script(page):
    lines = ["import pathlib as _pathlib", "from run_docs import console as _console"]
    for block in blocks(page):
        if named := _FILE_NAME.match(block.text):
            lines.append(f"_pathlib.Path({named[1]!r}).write_text({block.text!r}, encoding='utf-8')")
        if block.language == "python":
            lines.append(block.text)
        if block.language == "console":
            lines += [f"_console({command!r})" for command in block.commands()]
        lines.append(f"print(end={_END_OF_BLOCK!r})")
    return "\n".join(lines)


def _environment():
    """Return this process's environment, in which `python` and `pwhkit` are its own and this module is found."""
    added = {"PATH": Path(sys.executable).parent, "PYTHONPATH": Path(__file__).resolve().parent}
    paths = {name: os.pathsep.join(filter(None, [str(first), os.getenv(name)])) for name, first in added.items()}
    return os.environ | paths | {"PYTHONIOENCODING": "utf-8"}


def run(page, folder):
    """Run a page in an empty folder, and return what each of its blocks printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "page.py").write_text(_script(page), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=folder,
        env=_environment(),
        capture_output=True,
        encoding="utf-8",
        timeout=_TIMEOUT_SECONDS,
    )
    if done.returncode:
        raise RuntimeError(f"{page.name} failed:\n{done.stderr}")
    return done.stdout.split(_END_OF_BLOCK)[:-1]


def update(page, folder, printed):
    """Bring a page's `output` blocks and figures up to date with its run in `folder`."""
    text = page.read_text(encoding="utf-8")
    for block, before in reversed(list(zip(blocks(page)[1:], printed, strict=False))):
        if block.language == "output":
            text = text[: block.start] + _wrapped(before) + text[block.start + len(block.text) :]
    page.write_text(text, encoding="utf-8")
    for description, name in figures(page):
        if png := drawn(folder, description, name):
            _save_small(png, page.parent / name)


def _wrapped(printed):
    """Return printed text with its long lines broken, as a terminal would show them."""
    lines = printed.strip("\n").splitlines()
    return "".join(textwrap.fill(line, _OUTPUT_COLUMNS, subsequent_indent="    ") + "\n" for line in lines)


def _save_small(png, path):
    """Store a figure with a palette, in about a third of the bytes."""
    from PIL import Image

    Image.open(io.BytesIO(png)).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES, help="by default, all")
    parser.add_argument("--update", action="store_true", help="rewrite the pages' figures and output blocks")
    options = parser.parse_args()
    for page in options.pages:
        with tempfile.TemporaryDirectory() as folder:
            printed = run(page, Path(folder))
            print(f"== {page}\n", *printed, sep="")
            if options.update:
                update(page, Path(folder), printed)


if __name__ == "__main__":
    main()
