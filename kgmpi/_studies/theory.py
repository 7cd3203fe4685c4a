"""The orders that Baumstark, Faou and Schratz prove for data of limited regularity."""

from .._initial.random_field import RandomField
from .measures import exponent
from .study import Study


def predicted_order(study: Study, scheme: str) -> float | None:
    """The proven order, or None if the data state no regularity or no theorem applies.

    In Hʳ with r > d/2, ua1 has order γ ≤ 1 for data in H^(r + 2γ), and ua2 has order 2 for data in
    H^(r + 4). Weaker norms and the maximum norm inherit the bound for r just above d/2.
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
    extra_regularity = min(stated) - max(exponent(study.norm) or 0, d / 2)
    if scheme == "ua1" and extra_regularity > 0:
        return min(1.0, extra_regularity / 2)
    return 2.0 if scheme == "ua2" and extra_regularity >= 4 else None
