import pytest
from foreign_scenes import HANDS, make_scene


@pytest.fixture(params=HANDS)
def any_scene(request, tmp_path):
    return make_scene(tmp_path, request.param)


@pytest.fixture
def scene(tmp_path):
    return make_scene(tmp_path)
