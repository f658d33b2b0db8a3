"""Whether a fit can be trusted, and why."""

import textwrap
from collections.abc import Iterable
from typing import Literal

from pwhkit._schema import markup
from pwhkit._schema.base import Schema, optional
from pwhkit._schema.spans import Spans

Behaviour = Literal["nonlinear", "linear", "noise"]

_BULLET_WIDTH = 100 - len("  - ")  # as wide as the tables of a summary
_HEADLINES = {
    "nonlinear": "",
    "linear": " The model is linear: it holds no significant nonlinearity.",
    "noise": " The model explains nothing: to it, the output is pure noise.",
}


class Finding(Schema):
    """The outcome of one check."""

    check: str
    """A stable name for scripts, such as "residual-structure"."""
    doubtful: bool = False
    reason: str
    advice: str = ""
    spans: Spans = optional(())
    """The samples that it is about, if it is about some."""

    def __str__(self) -> str:
        return f"{self.reason} {self.advice}".strip()


class Verdict(Schema):
    """A judgement that needs no ground truth. It is doubtful if any finding is."""

    status: Literal["good", "doubtful"]
    behaviour: Behaviour = "nonlinear"
    """What the model found in the data, to statistical significance."""
    findings: tuple[Finding, ...] = ()
    """The doubtful ones first."""

    @property
    def good(self) -> bool:
        """Whether no check raised a doubt."""
        return self.status == "good"

    @property
    def doubts(self) -> tuple[Finding, ...]:
        """The findings that make the fit doubtful."""
        return tuple(finding for finding in self.findings if finding.doubtful)

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        return f"Verdict: {self.status}.{_HEADLINES[self.behaviour]}"

    def __str__(self) -> str:
        return "\n".join([self.headline, *(bullet(str(item), "!" if item.doubtful else "-") for item in self.findings)])

    def _repr_html_(self) -> str:
        return markup.fragment(self._html(self.headline))

    def _html(self, headline: str) -> str:
        others = markup.bullets(item for item in self.findings if not item.doubtful)
        rest = markup.folded("Checks that raised no doubt", others) if self.doubts else others
        return markup.heading(headline, self.status) + markup.bullets(self.doubts) + rest


def bullet(text: str, mark: str) -> str:
    """Wrap between sentences where they fit, so that a phrase can be searched for."""
    lines: list[str] = []
    for sentence in text.replace(". ", ".\n").splitlines():
        if lines and len(lines[-1]) + len(sentence) < _BULLET_WIDTH:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, _BULLET_WIDTH, break_long_words=False, break_on_hyphens=False)
    return f"  {mark} " + "\n    ".join(lines)


def verdict_of(findings: Iterable[Finding], behaviour: Behaviour = "nonlinear") -> Verdict:
    """Return the verdict that follows from some findings."""
    ordered = tuple(sorted(findings, key=lambda finding: not finding.doubtful))
    is_doubtful = any(finding.doubtful for finding in ordered)
    return Verdict(status="doubtful" if is_doubtful else "good", behaviour=behaviour, findings=ordered)
