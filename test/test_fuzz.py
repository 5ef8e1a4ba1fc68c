"""A short slice of test/support/fuzzing.py."""

import pytest
from fuzz_targets import TARGETS
from fuzzing import outcome


@pytest.mark.parametrize("name", TARGETS)
def test_any_input_gives_a_named_error_or_a_right_result(name):
    assert {outcome(name, 0, number) for number in range(100)} == {"read", "refused"}
