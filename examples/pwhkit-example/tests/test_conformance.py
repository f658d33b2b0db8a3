import pytest
from pwhkit_example import BandPass, LinearPhase, TrustRegion

from pwhkit.testing import checks


@pytest.mark.parametrize("check", checks(TrustRegion, BandPass, LinearPhase))
def test_conforms(check):
    check()
