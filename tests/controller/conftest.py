import pytest


@pytest.fixture(params=["vlan", "nsh"])
def tags(request):
    return request.param
