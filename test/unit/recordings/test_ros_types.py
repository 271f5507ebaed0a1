import pytest

from tircalib_ros.errors import InputError

from support import bags

pytestmark = bags.requires_rosbags


@pytest.mark.parametrize(
    ("valid_ns", "invalid_ns"),
    [(2**31 * 10**9 - 1, 2**31 * 10**9), (-(2**31) * 10**9, -(2**31) * 10**9 - 1)],
)
def test_stamp_outside_range_of_ros_time_is_rejected(valid_ns, invalid_ns):
    from tircalib_ros.recordings import ros_types

    assert ros_types.serialise_message(ros_types.build_header(valid_ns, "camera"))
    with pytest.raises(InputError, match="outside the range of ROS time"):
        ros_types.serialise_message(ros_types.build_header(invalid_ns, "camera"))
