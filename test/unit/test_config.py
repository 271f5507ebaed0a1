import pytest

from tircalib_ros import Config
from tircalib_ros.errors import InputError


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("output_map", "ironbow", "one of detail"),
        ("xi_gap", -1, "from 0 to 10"),
        ("xi_gap", float("nan"), "from 0 to 10"),
        ("xi_gap", "0.1", "a number"),
        ("xi_gap", True, "a number"),
        ("past_frames", 2.5, "an integer"),
        ("spatial", 1, "true or false"),
    ],
)
def test_invalid_value_error_names_setting(name, value, cause):
    with pytest.raises(InputError, match=f"{name} must be .*{cause}"):
        Config(**{name: value})


def test_numbers_are_converted_to_field_type():
    config = Config(xi_gap=1, past_frames=3.0)
    assert (repr(config.xi_gap), repr(config.past_frames)) == ("1.0", "3")


def test_choice_is_case_insensitive():
    assert Config(output_map="Cyclic_GRAY").output_map == "cyclic_gray"
