import warnings

import pytest

import itk_regext as rx


@pytest.fixture(autouse=True)
def _without_notices():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rx.RegistrationWarning)
        yield
