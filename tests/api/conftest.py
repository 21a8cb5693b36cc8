import pytest

from itk_regext._options import METHODS


@pytest.fixture(params=METHODS)
def method(request):
    return request.param
