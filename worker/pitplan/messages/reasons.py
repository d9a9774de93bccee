"""Write the reason why a visit is late, and find it again among the visit's other reasons.

A visit's reasons are stored and sent as one text, of which this reason may be only the end. The workshop
writes it and the vehicle quotes it in a warning. Both do so here, so that it can be reworded safely.
"""

_BEFORE_LIMIT = "Before its limit"


def shortage_reason(shortage: str, remedy: str, *, before_limit: bool) -> str:
    """Say what the workshop lacks, either before a visit's limit or in all the weeks of its calendar."""
    when = _BEFORE_LIMIT if before_limit else "In the coming weeks"
    return f"{when}, {shortage}. {remedy} would mend it."


def shortage_before_limit(reasons: str) -> str:
    """Return a visit's reasons from the one that says why it misses its limit, or "" if none does."""
    _, opening, rest = reasons.partition(_BEFORE_LIMIT)
    return opening + rest
