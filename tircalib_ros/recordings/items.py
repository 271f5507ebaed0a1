"""The items of a recording: frames and, in a bag, the messages of all topics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from tircalib_ros.core.frame import FrameInput


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedFrame(FrameInput):
    """A frame of a recording. It always has a stamp."""

    stamp_ns: int = 0
    recorded_ns: int = 0  # a bag's receive time; in other formats, equal to stamp_ns
    frame_id: str = "camera"
    camera_info: Any = None  # from a bag, if it matches this frame

    @classmethod
    def from_input(cls, decoded: FrameInput, stamp_ns: int) -> RecordedFrame:
        return cls(decoded.pixels, inset=decoded.inset, stamp_ns=stamp_ns, recorded_ns=stamp_ns)


@dataclass(frozen=True, eq=False)
class Topic:
    """A topic of a bag, with its ROS 2 type and QoS."""

    name: str
    message_type: str
    definition: str = ""  # empty if the bag has none, as Humble's bags do
    type_hash: str = ""
    qos: tuple[Any, ...] = ()
    message_count: int = 0

    @property
    def is_latched(self) -> bool:
        return any(qos.durability.name == "TRANSIENT_LOCAL" for qos in self.qos)


@dataclass(frozen=True, eq=False)
class Message:
    """A message of a bag, serialised as CDR."""

    topic: Topic
    recorded_ns: int
    data: bytes
