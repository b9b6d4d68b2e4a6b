import pytest

from tests.model.rig import Rig


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("model"))
    yield rig
    rig.close()
