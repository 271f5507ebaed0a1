"""Writes bags with rosbags' own writers, independently of the code under test."""

from contextlib import contextmanager
from importlib.util import find_spec

import cv2
import numpy as np
import pytest

# Tests are skipped individually: under colcon, a module-level skip would end the whole run.
MISSING_MODULES = [name for name in ("rosbags", "mcap", "zstandard") if find_spec(name) is None]
SKIP_REASON = f"{', '.join(MISSING_MODULES)} is not installed"
requires_rosbags = pytest.mark.skipif(bool(MISSING_MODULES), reason=SKIP_REASON)
if not MISSING_MODULES:
    from rosbags import rosbag1, rosbag2
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    from tircalib_ros.recordings.ros_types import LATCHED

START_NS, PERIOD_NS, DELAY_NS = 1_700_000_000 * 10**9, 40_000_000, 3_000_000
CAMERA_MATRIX = [260.0, 0, 160, 0, 261, 128, 0, 0, 1]


class BagBuilder:
    def __init__(self, writer, is_ros1):
        self._writer, self._is_ros1, self._connections = writer, is_ros1, {}
        self.store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)

    def build_message(self, name, /, **fields):
        package, type_name = name.split("/")
        return self.store.types[f"{package}/msg/{type_name}"](**fields)

    def define_type(self, message_type, definition):
        self.store.register(get_types_from_msg(definition, message_type))

    def build_header(self, stamp_ns):
        time = self.build_message(
            "builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9
        )
        sequence = {"seq": 0} if self._is_ros1 else {}
        return self.build_message("std_msgs/Header", stamp=time, frame_id="optical é", **sequence)

    def write(self, topic, recorded_ns, message, latched=False):
        message_type = message.__msgtype__
        if topic not in self._connections:
            qos = {"latching": 1} if self._is_ros1 else {"offered_qos_profiles": [LATCHED]}
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=self.store, **(qos if latched else {})
            )
        serialise_message = self.store.serialize_ros1 if self._is_ros1 else self.store.serialize_cdr
        self._writer.write(
            self._connections[topic], recorded_ns, serialise_message(message, message_type)
        )

    def add_connection(self, topic, message_type, definition, type_hash):
        """Add a topic with exactly this definition and hash, which need not be valid."""
        hash_keyword = "md5sum" if self._is_ros1 else "rihs01"
        self._connections[topic] = self._writer.add_connection(
            topic, message_type, msgdef=definition, **{hash_keyword: type_hash}
        )

    def write_images(
        self, topic, frames, compressed=False, stamped=True, before_frame=lambda stamp_ns: None
    ):
        """`each` is called with each frame's stamp, before the frame is written."""
        for index, frame in enumerate(frames):
            stamp_ns = START_NS + index * PERIOD_NS
            header = self.build_header(stamp_ns if stamped else 0)
            if compressed:
                data = cv2.imencode(".png", frame)[1].ravel()
                fields = {"format": "png", "data": data}
            else:
                fields = {
                    "height": frame.shape[0],
                    "width": frame.shape[1],
                    "encoding": f"mono{8 * frame.itemsize}",
                    "is_bigendian": 0,
                    "step": frame[0].nbytes,
                    "data": frame.ravel().view(np.uint8),
                }
            message_type = "sensor_msgs/CompressedImage" if compressed else "sensor_msgs/Image"
            before_frame(stamp_ns)
            message = self.build_message(message_type, header=header, **fields)
            self.write(topic, stamp_ns + DELAY_NS, message)

    def write_camera_info(
        self, topic, stamp_ns=START_NS, focal=CAMERA_MATRIX[0], width=320, frame_id=None
    ):
        matrices = {
            "d": [-0.3, 0.1, 0.001, 0.002, 0],
            "k": [focal, *CAMERA_MATRIX[1:]],
            "r": np.eye(3).ravel(),
            "p": [0] * 12,
        }
        roi_fields = dict.fromkeys(("x_offset", "y_offset", "height", "width"), 0)
        info = self.build_message(
            "sensor_msgs/CameraInfo",
            header=self.build_header(START_NS),
            height=256,
            width=width,
            distortion_model="plumb_bob",
            binning_x=0,
            binning_y=0,
            roi=self.build_message("sensor_msgs/RegionOfInterest", do_rectify=False, **roi_fields),
            **{
                (name.upper() if self._is_ros1 else name): np.array(values, float)
                for name, values in matrices.items()
            },
        )
        info.header.frame_id = frame_id or info.header.frame_id
        self.write(topic, stamp_ns, info)

    def build_transform(self, stamp_ns, child_frame_id):
        """Return a TFMessage. The caller writes it."""
        identity = self.build_message(
            "geometry_msgs/Transform",
            translation=self.build_message("geometry_msgs/Vector3", x=0.0, y=0.0, z=0.0),
            rotation=self.build_message("geometry_msgs/Quaternion", x=0.0, y=0.0, z=0.0, w=1.0),
        )
        fields = {
            "header": self.build_header(stamp_ns),
            "child_frame_id": child_frame_id,
            "transform": identity,
        }
        stamped = self.build_message("geometry_msgs/TransformStamped", **fields)
        return self.build_message("tf2_msgs/TFMessage", transforms=[stamped])

    def write_imu(self, stamp_ns):
        vector = self.build_message("geometry_msgs/Vector3", x=0.0, y=0.0, z=9.81)
        names = ("orientation", "angular_velocity", "linear_acceleration")
        imu = self.build_message(
            "sensor_msgs/Imu",
            header=self.build_header(stamp_ns),
            orientation=self.build_message("geometry_msgs/Quaternion", x=0.0, y=0.0, z=0.0, w=1.0),
            angular_velocity=vector,
            linear_acceleration=vector,
            **{f"{name}_covariance": np.zeros(9) for name in names},
        )
        self.write("/imu", stamp_ns, imu)


@contextmanager
def open_bag_writer(path, storage="sqlite3", compression=None):
    """`storage` is ros1, sqlite3 or mcap; `compression` is ROS 1's format or ROS 2's mode."""
    if MISSING_MODULES:
        pytest.skip(SKIP_REASON)
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        yield BagBuilder(writer, storage == "ros1")


def read_bag(path):
    """Return the messages and the connections, both by topic name."""
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:
        messages = {connection.topic: [] for connection in reader.connections}
        for connection, _, data in reader.messages():
            messages[connection.topic].append(reader.deserialize(data, connection.msgtype))
        return messages, {connection.topic: connection for connection in reader.connections}


def get_stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
