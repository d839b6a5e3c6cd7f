import pytest
from support import decoder as decoding


@pytest.fixture(scope="session")
def decoder():
    with decoding.decoder() as running:
        yield running
