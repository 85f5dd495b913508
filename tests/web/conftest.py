import pytest
from werkzeug.test import Client

from tests.controller.rig import Rig
from tests.web.serving import app_of, square


@pytest.fixture
def rig():
    return Rig(square())


@pytest.fixture
def http(rig):
    return Client(app_of(rig))
