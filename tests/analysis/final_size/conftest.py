import pytest

from tests.epidemics import NAMINGS


@pytest.fixture(params=NAMINGS)
def named(request):
    return NAMINGS[request.param]
