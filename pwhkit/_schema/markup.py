"""Fragments of HTML for notebooks. Whatever is put into them stays text."""

from collections.abc import Iterable, Sequence
from html import escape

_TONES = {"good": "#0f9272", "doubtful": "#d99100"}
_LEFT = 'style="text-align: left; white-space: pre-wrap"'


def fragment(*parts: str) -> str:
    """Return parts as one block, in which a notebook takes no dollar signs for mathematics."""
    return '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 850px">\n' + "\n".join(parts) + "\n</div>"


def heading(text: str, status: str | None = None) -> str:
    """Return a bold line, beside a bar in the colour of a verdict's status."""
    bar = f' style="padding-left: .7em; border-left: 5px solid {_TONES[status]}"' if status else ""
    return f"<p{bar}><strong>{escape(text)}</strong></p>"


def paragraph(text: str) -> str:
    """Return a paragraph, or nothing for no text."""
    return f"<p>{escape(text)}</p>" if text else ""


def bullets(items: Iterable[object]) -> str:
    """Return a list, or nothing for no items."""
    listed = "".join(f"<li>{escape(str(item))}</li>" for item in items)
    return listed and f"<ul>{listed}</ul>"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table, or nothing for no rows."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag} {_LEFT}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    return f"<table>\n{line('th', header)}{''.join(line('td', row) for row in rows)}</table>" if rows else ""


def folded(title: str, content: str) -> str:
    """Return content that opens with a click."""
    return content and f"<details><summary>{escape(title)}</summary>{content}</details>"
