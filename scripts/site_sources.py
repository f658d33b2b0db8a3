"""MkDocs hook: a page for each file or folder outside `docs/` that the manual links to."""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"

_UPWARD_LINK = re.compile(r"\]\((\.\./[^)#\s]*)[^)\s]*\)")
_SHOWN = (".py", ".toml", ".json", ".md")


def _outside(page, link):
    """Return what a page's link leads to, if that exists outside the manual."""
    target = ((DOCS / page.src_uri).parent / link[1]).resolve()
    return target if target.exists() and target.is_relative_to(ROOT) and not target.is_relative_to(DOCS) else None


def _path(target):
    return f"repository/{target.relative_to(ROOT).as_posix().lstrip('.')}.md"


def _markdown(target):
    paths = [target] if target.is_file() else sorted(path for path in target.rglob("*") if path.suffix in _SHOWN)
    parts = ["---\nsearch:\n  exclude: true\n---", f"# {target.relative_to(ROOT).as_posix()}"]
    for path in paths:
        title, text = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        parts.append(f'````{path.suffix[1:] or "text"} title="{title}"\n{text}\n````')
    return "\n\n".join(parts)


def on_files(files, config):
    pages = files.documentation_pages()
    targets = {_outside(page, link) for page in pages for link in _UPWARD_LINK.finditer(page.content_string)}
    for target in sorted(targets - {None}):
        files.append(File.generated(config, _path(target), content=_markdown(target)))


def on_page_markdown(markdown, page, **_):
    def redirected(link):
        if page.file.generated_by or not (target := _outside(page.file, link)):
            return link[0]
        return f"]({Path(os.path.relpath(_path(target), Path(page.file.src_uri).parent)).as_posix()})"

    return _UPWARD_LINK.sub(redirected, markdown)
