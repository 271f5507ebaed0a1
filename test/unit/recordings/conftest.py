import pytest

from support.flights import get_images, simulate_flight


@pytest.fixture(scope="session")
def images():
    """Twelve 8-bit images of 320x256 pixels. Tests must not modify them."""
    return get_images(simulate_flight(frames=12))


@pytest.fixture(scope="session")
def small_images(images):
    return [image[:48, :64].copy() for image in images]
