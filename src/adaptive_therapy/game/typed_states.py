"""Tumour states as people type them."""

import re
from collections.abc import Sequence

from adaptive_therapy.errors import InputError
from adaptive_therapy.game.problem import ROUNDING, State
from adaptive_therapy.support.files.numerals import decimal_mark, number

ALIASES = {"def": "x_d", "gly": "x_g", "vop": "x_v"}
"""The cell types' own names, which may stand for their fractions."""


def state(shares: Sequence[float], rescale: bool = False) -> State:
    """Three shares that sum to 100 can only be percentages. With `rescale` any sum will do."""
    if len(shares) != 3:
        raise InputError(f"a start needs three fractions (x_d, x_g, x_v), not {len(shares)}")
    total = sum(shares)
    if min(shares) < 0 or not total > 0 or abs(total - 1) <= ROUNDING + 1e-12:
        return State(*shares)
    if abs(total / 100 - 1) <= ROUNDING + 1e-12:
        return State(*(share / 100 for share in shares))
    if not rescale:
        raise InputError(
            f"the fractions x_d, x_g and x_v must sum to 1, but sum to {total:g} "
            "(divide counts or shares by their sum, as plan --rescale does)"
        )
    return State(*(share / total for share in shares))


def triple(text: str) -> list[float]:
    """Read 0.04,0.9,0.06. With decimal commas, separate by semicolons or spaces."""
    text = re.sub(r"\s+%", "%", text.strip(" ()[]"))
    parts = re.split(r"\s*;\s*|,?\s+", text)
    parts = parts if len(parts) == 3 else text.split(",")
    return [number(part, decimal_mark(parts) or ".") for part in parts]
