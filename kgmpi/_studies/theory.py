"""The orders that Baumstark, Faou and Schratz prove for data of limited regularity."""

from .._initial.random_field import RandomField
from .measures import exponent
from .study import Study


def predicted_order(study: Study, scheme: str) -> float | None:
    """In Hʳ with r > d/2, data in H^(r + 2γ) give ua1 the order γ ≤ 1, and H^(r + 4) give ua2 2.

    A weaker norm, and the maximum, inherit the bound of r just above d/2. None if the data state no
    regularity, or no theorem applies.
    """
    initial, d = study.base.initial, len(study.base.shape)
    given = [
        each.regularity
        for each in (*initial.fields, *initial.velocities)
        if isinstance(each, RandomField)
    ]
    stated = [s for s in given if s is not None]
    if not stated or study.norm == "energy":
        return None
    spare = min(stated) - max(exponent(study.norm) or 0, d / 2)
    if scheme == "ua1" and spare > 0:
        return min(1.0, spare / 2)
    return 2.0 if scheme == "ua2" and spare >= 4 else None
