"""Self-contained HTML pages: no script, and no request to any server."""

import base64
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from pwhkit._assess.validation import score_rows
from pwhkit._version import __version__


def embed(figure: Any, description: str) -> Markup:
    """Return a matplotlib figure as an image element that holds its own data."""
    from pwhkit._display.style import png

    data = base64.b64encode(png(figure)).decode("ascii")
    return Markup('<img alt="{}" width="{}" src="data:image/png;base64,{}">').format(
        description, round(100 * figure.get_figwidth()), data
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pwhkit._display"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.globals["score_rows"] = score_rows
    environment.filters["embed"] = embed
    return environment


def render(template: str, /, **values: Any) -> str:
    """Fill a file of `templates/`. Values are escaped, and `{{ figure | embed("description") }}` shows a figure."""
    return _environment().get_template(template).render(values)
