import pytest

from tests.players import wire


@pytest.fixture
def link():
    with wire.link() as ends:
        yield ends
