"""Whether the data support every branch."""

from collections.abc import Iterator, Sequence

import numpy as np

from pwhkit._model.evidence import Evidence
from pwhkit._schema.filter import Filter
from pwhkit._schema.verdict import Finding

_ALIKE = 0.98  # the cosine between filters that are called nearly the same
_CANCELLING = 100  # the energy of a branch, in energies of the output, beyond which others must be cancelling it


def branch_findings(branches: Sequence[tuple[Filter, Filter]], evidence: Evidence) -> Iterator[Finding]:
    """Yield the finding "branches", for two or more pairs of a front and a back filter."""
    if len(branches) < 2:
        return
    parts = [evidence.contribution(f"branches[{index}]", f"branches[{index}].back.b") for index in range(len(branches))]
    idle = [index for index, part in enumerate(parts) if not part.significant]
    cancelling = [index for index, part in enumerate(parts) if part.energy > _CANCELLING]
    if not idle and not cancelling:
        yield Finding(check="branches", reason=f"Each of the {len(branches)} branches adds significantly to the fit.")
        return
    suspect = min(idle or cancelling, key=lambda index: parts[index].energy)
    others = (index for index in range(len(branches)) if index != suspect)
    cosine, twin = max((min(map(_likeness, branches[suspect], branches[index])), index) for index in others)
    if cosine >= _ALIKE:
        reason = "Branches {} and {} are nearly the same.".format(*sorted((suspect + 1, twin + 1)))
    elif idle:
        reason = f"Branch {suspect + 1} is negligible: it adds no more to the others than fitting noise would."
    else:
        reason = f"Branch {suspect + 1} is far larger than the output, and others cancel it."
        yield Finding(check="branches", reason=reason, advice="Read no physical meaning into single branches.")
        return
    advice = "The model has more branches than the data support. Use fewer branches."
    yield Finding(check="branches", doubtful=True, reason=reason, advice=advice)


def _likeness(first: Filter, second: Filter) -> float:
    """Return the cosine between two impulse responses."""
    length = max(first.memory(1e-3), second.memory(1e-3)) + 1
    one, other = first.impulse_response(length), second.impulse_response(length)
    return float(abs(one @ other) / (np.linalg.norm(one) * np.linalg.norm(other) or 1.0))
