import pytest

from tests.data_contracts.readers.files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


@pytest.fixture
def small_blocks(monkeypatch):
    """A few lines a batch, so that small files cross the boundaries that large ones do."""
    monkeypatch.setattr("data_contracts.readers.files.decoding.BLOCK_BYTES", 97)
