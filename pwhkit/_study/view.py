"""A study's ranking, as a notebook shows it."""

from pwhkit._assess.text import table_lines
from pwhkit._display.live import in_notebook, show
from pwhkit._schema import markup
from pwhkit._study import ranking_text
from pwhkit._study.ranking import Ranking


def show_ranking(ranking: Ranking) -> None:
    """In a notebook, add the tables that the command prints to the running cell."""
    if not in_notebook():
        return
    tables = [ranking_text.table(ranking), *(ranking_text.sweep_table(ranking, sweep) for sweep in ranking.sweeps)]
    description, caveat = ranking_text.description(ranking), ranking_text.caveat(ranking)
    text = "\n\n".join([description, *("\n".join(table_lines(*table)) for table in tables), caveat])
    parts = (markup.table(*table) for table in tables)
    show(text.strip(), markup.fragment(markup.heading(description), *parts, markup.paragraph(caveat)))
