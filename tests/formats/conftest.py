import pytest

from tests.formats.files import Files


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)
