import pytest

from cosim import compiled


@pytest.fixture(params=["reference", "compiled"])
def engine(request):
    if request.param == "compiled" and not compiled.available():
        pytest.skip("the compiled core is not built")
    return request.param
