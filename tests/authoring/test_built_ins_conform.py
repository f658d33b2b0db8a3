import pytest

import pwhkit
from pwhkit.testing import checks, sample_system

OPTIONS = {"warm": {"system": sample_system(), "perturbation": 0.1}}
BUILT_INS = [
    offer.plugin(**OPTIONS.get(offer.plugin.name, {}))
    for offer in pwhkit.registry().offers
    if offer.package == "pwhkit"
]


@pytest.mark.parametrize("check", checks(*(plugin for plugin in BUILT_INS if plugin.role != "reader")))
def test_conforms(check):
    check()
