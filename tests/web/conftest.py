import pytest
from werkzeug.test import Client

from tests.controller.rig import Rig
from tests.web.browser import chromium
from tests.web.serving import app_of, square


@pytest.fixture
def rig():
    return Rig(square())


@pytest.fixture
def http(rig):
    return Client(app_of(rig))


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    yield browser
    browser.leave()
