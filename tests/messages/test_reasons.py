"""The reason why a visit is late, as the workshop writes it and the vehicle quotes it."""

from pitplan.messages.reasons import shortage_before_limit, shortage_reason


def test_a_shortage_before_the_limit_is_found_after_other_reasons():
    reason = shortage_reason("every bay is taken", "Another bay", before_limit=True)
    assert shortage_before_limit(f"It was missed, and has been placed again. {reason}") == reason


def test_a_shortage_in_the_coming_weeks_is_not_taken_for_one():
    reason = shortage_reason("every bay is taken", "Another bay", before_limit=False)
    assert shortage_before_limit(reason) == ""
