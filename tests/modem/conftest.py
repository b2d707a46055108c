import numpy as np
import pytest


@pytest.fixture
def rng():
    return np.random.default_rng(1975)


@pytest.fixture(autouse=True)
def no_silent_nans():
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        yield
