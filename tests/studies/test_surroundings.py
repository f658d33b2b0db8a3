"""Studies and plugins under other interpreters, platforms and libraries."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import pwhkit
from pwhkit import _resources
from pwhkit._study import worker
from studies.checks import rows
from studies.contenders import SMALL

PLUGIN = """
import joblib, numpy as np, pwhkit

def halved(value):
    return value / 2

class Pooled(pwhkit.Initializer):
    name = "pooled"

    def starts(self, problem, rng):
        yield np.array(joblib.Parallel(2)(joblib.delayed(halved)(x) for x in rng.normal(size=problem.size)))
        raise ValueError("no more")

@pwhkit.hookimpl
def pwhkit_initializers():
    return [Pooled]
"""


def test_a_noisy_interpreter_joblib_in_a_plugin_file_and_starts_never_made(tmp_path, monkeypatch, capfd, no_figures):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', flush=True); print('to the lab', end='')")
    (tmp_path / "pooled.py").write_text(PLUGIN)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")]))
    study = pwhkit.Study(initializers="pooled", starts=4, **SMALL | {"systems": 1})
    with pwhkit.using_plugins(tmp_path / "pooled.py"), pytest.warns(pwhkit.PwhkitWarning, match="no more"):
        results = pwhkit.compare(study, workers=1, out=tmp_path / "study")
    assert np.isfinite(results.cost.values.ravel()[0]), results.message.values
    assert "Welcome" in capfd.readouterr().err
    seconds = results.seconds.values.ravel()
    assert np.isnan(seconds[2:]).all()
    assert float(rows(tmp_path / "study" / "summary.csv")[0]["seconds"]) == pytest.approx(np.nanmean(seconds), rel=1e-3)


def test_on_windows_a_worker_waits_on_its_parents_handle(monkeypatch):
    waited = []
    windows = SimpleNamespace(SYNCHRONIZE=1, INFINITE=-1, OpenProcess=lambda access, inherit, pid: f"handle of {pid}")
    windows.WaitForSingleObject = lambda *arguments: waited.append(arguments)
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    worker._wait_for_end(1234)
    assert waited == [("handle of 1234", -1)]


@pytest.mark.parametrize(("limit", "expected"), [("", 6), ("3", 3)])
def test_threads_are_used_where_no_blas_is_found(monkeypatch, limit, expected):
    unseen = _resources._blas().select(user_api="none")
    monkeypatch.setattr(_resources, "_blas", lambda: unseen)
    monkeypatch.setattr("joblib.cpu_count", lambda: 6)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with _resources.single_threaded_blas() as cores:
        assert cores == expected
