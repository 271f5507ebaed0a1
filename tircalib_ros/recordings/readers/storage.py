"""The interface to one file of a bag, in any storage format.

rosbags' `AnyReader` is not used, even for intact bags: it rejects a whole bag if any one topic has
an unparsable definition or a wrong type hash, although the images are readable.
"""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path

from tircalib_ros.errors import InputError, is_out_of_memory
from tircalib_ros.recordings.items import Message, Topic

LOG = logging.getLogger(__name__)

# The limit for one message or chunk. A few kilobytes of zstd can expand to gigabytes.
MAX_DECOMPRESSED_BYTES = 256 * 2**20


class DecompressionLimitError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "the bag has a message or chunk that decompresses to more than the limit of"
            f" {MAX_DECOMPRESSED_BYTES // 2**20} MiB; filter that topic out"
        )


class Storage(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: list[Topic] = []
        self.time_span_ns = 0, 0  # the receive times of the first and the last message

    @abstractmethod
    def _read_messages(self, topic_names: Collection[str]) -> Iterator[Message]: ...

    def iter_messages(self, topic_names: Collection[str]) -> Iterator[Message]:
        """Yield the messages of these topics. Corrupt data ends the iteration with a warning."""
        if not any(topic.name in topic_names for topic in self.topics):
            return
        try:
            yield from self._read_messages(topic_names)
        except Exception as error:  # each container and compressor has its own exception types
            raise_if_resource_error(error)
            LOG.warning(f"{self.path} is corrupt or truncated; ignoring the rest ({error!r})")


def raise_if_resource_error(error: Exception) -> None:
    """Re-raise `error` if a memory limit caused it, rather than corrupt data."""
    if isinstance(error, DecompressionLimitError) or is_out_of_memory(error):
        raise error
