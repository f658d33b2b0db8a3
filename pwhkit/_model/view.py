"""A bare model as a notebook shows it."""

from pwhkit._model.named_values import named_values
from pwhkit._model.parameters import Layout
from pwhkit._schema import markup
from pwhkit._schema.labels import SIDES, Labelled

_MOST_UNFOLDED = 12  # values, which leave the cell short


def model_html(model: Labelled, description: str, parts: str) -> str:
    """Return what the model connects, the table of its `parts`, and its values."""
    source, target = (
        ", ".join(
            f"{name} ({unit})" if unit else name
            for name, unit in zip(model._each(side, "name"), model._each(side, "unit"), strict=True)
        )
        for side in SIDES
    )
    rate = f" at {model.sample_rate:g} Hz" if model.sample_rate else ""
    delay = f", delay {samples}" if (samples := getattr(model, "delay", 0)) else ""
    rows = [(name, f"{value:z.6g}") for name, value in named_values(Layout(model)).items()]
    values = markup.table(("parameter", "value"), rows)
    return markup.fragment(
        markup.heading(f"Model from {source} to {target}{rate}: {description}{delay}"),
        parts,
        markup.folded(f"All {len(rows)} values", values) if len(rows) > _MOST_UNFOLDED else values,
    )
