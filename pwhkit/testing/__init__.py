"""A conformance kit for every kind of plugin. It works with pytest, and without:

```python
pwhkit.testing.check_plugin(MyBackend)


@pytest.mark.parametrize("check", pwhkit.testing.checks(MyBackend, MyInitializer(scale=2)))
def test_conforms(check):
    check()
```
"""

from pwhkit.testing._kit import Check, check_plugin, checks
from pwhkit.testing._samples import sample_system

__all__ = ["Check", "check_plugin", "checks", "sample_system"]
