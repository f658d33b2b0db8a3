import pytest

import pwhkit


@pytest.fixture
def kernels():
    return pwhkit.testing.sample_system().kernels()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as pip would, in a folder on the path of this process and of its children."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site))

    def lay_out(package, code):
        module = package.replace("-", "_")
        (site / f"{module}.py").write_text(code)
        info = site / f"{module}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[pwhkit]\nplugins = {module}\n")
        monkeypatch.syspath_prepend(site)  # which clears the import caches

    pwhkit.registry()  # the process's own registry must not see these packages
    return lay_out
