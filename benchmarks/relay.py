"""A node that republishes each image unchanged, as a baseline for the latency of ROS itself."""

import rclpy
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import Image

from tircalib_ros import outputs, topics
from tircalib_ros.ros.calibrator.node import LIVE_QOS_DEPTH


def main() -> None:
    def republish_image(image: Image) -> None:
        image_publisher.publish(image)
        gain_publisher.publish(Vector3Stamped(header=image.header))

    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    image_publisher = node.create_publisher(Image, outputs.IMAGE.topic, LIVE_QOS_DEPTH)
    gain_publisher = node.create_publisher(
        Vector3Stamped, outputs.GAIN_OFFSET.topic, LIVE_QOS_DEPTH
    )
    node.create_subscription(Image, topics.IMAGE_IN, republish_image, LIVE_QOS_DEPTH)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
