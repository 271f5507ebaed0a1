import errno

import pytest

from tircalib_ros.errors import (
    InputError,
    convert_environment_errors,
    convert_parser_errors,
    prefix_input_errors,
    run_with_error_handling,
)


def raise_error(error):
    raise error


def assert_error_propagates(context, error):
    with pytest.raises(type(error)) as caught, context:
        raise error
    assert caught.value is error


def test_prefix_is_added_to_input_error():
    with pytest.raises(InputError, match=r"^a\.npz: too short$"), prefix_input_errors("a.npz"):
        raise InputError("too short")


def test_prefix_is_not_added_to_plain_value_error():
    assert_error_propagates(prefix_input_errors("a.npz"), ValueError("bug"))


def test_parser_error_becomes_input_error():
    with (
        pytest.raises(InputError, match=r"^corrupt \(no data\)$"),
        convert_parser_errors("corrupt"),
    ):
        raise EOFError("no data")


@pytest.mark.parametrize(
    "error",
    [InputError("too large"), PermissionError(), MemoryError(), RuntimeError("std::bad_alloc")],
    ids=repr,
)
def test_parser_conversion_keeps_errors_unrelated_to_corruption(error):
    assert_error_propagates(convert_parser_errors("corrupt"), error)


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (ModuleNotFoundError(name="av.video"), "^av is missing; install it with pip"),
        (ModuleNotFoundError(name="rclpy"), "^rclpy is missing; source a ROS 2"),
        (ModuleNotFoundError(name="sensor_msgs.msg"), "^sensor_msgs is missing; source a ROS 2"),
        (OSError(errno.ENOSPC, "No space", "a.png"), "^No space; free some space"),
        (OSError(errno.ENOENT, "No such file", "a.png"), r"^a\.png: No such file; check the path"),
        (OSError("device error"), "^device error$"),
    ],
)
def test_environment_error_becomes_input_error(error, expected):
    with pytest.raises(InputError, match=expected), convert_environment_errors():
        raise error


@pytest.mark.parametrize("name", [None, "tircalib_ros.missing"])
def test_missing_internal_or_unnamed_module_is_not_input_error(name):
    assert_error_propagates(convert_environment_errors(), ModuleNotFoundError(name=name))


def test_exit_status_of_main_is_returned():
    assert run_with_error_handling(lambda: 3) == 3


def test_input_error_prints_one_line_and_exits_with_2(capsys):
    assert run_with_error_handling(lambda: raise_error(InputError("first\nsecond"))) == 2
    assert capsys.readouterr() == ("", "tircalib: first second\n")


def test_keyboard_interrupt_exits_silently_with_130(capsys):
    assert run_with_error_handling(lambda: raise_error(KeyboardInterrupt())) == 130
    assert capsys.readouterr() == ("", "")


def test_plain_value_error_propagates_from_main():
    with pytest.raises(ValueError, match="bug"):
        run_with_error_handling(lambda: raise_error(ValueError("bug")))
