"""Hypothesis strategies for files that a disk error or a power loss has corrupted."""

from hypothesis import strategies as st


@st.composite
def corrupt_bytes(draw, content):
    """Return `content` with up to six bytes overwritten, and possibly truncated."""
    corrupted = bytearray(content)
    indices = st.integers(0, len(content) - 1)
    for index, value in draw(st.lists(st.tuples(indices, st.integers(0, 255)), max_size=6)):
        corrupted[index] = value
    return bytes(corrupted[: draw(st.none() | indices)])
