import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

import pwhkit
from studies.checks import PLUGIN_FILE, assert_same_results, contents, rows, wait_until
from studies.contenders import SMALL, Faulty, hang

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults are made with Linux's signals")

RESUMED = {"estimators": "counted", "initializers": "global", "backends": "faulty", "starts": 5, **SMALL}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in (RESUMED | {"memory": "2,2", "workers": 1}).items()]
FLAGS.append(f"--plugin={PLUGIN_FILE}")


class Stuck(pwhkit.Initializer):
    name = "stuck"

    def starts(self, problem, rng):
        yield rng.normal(size=problem.size)
        hang()


class Broken(pwhkit.Estimator):
    name = "broken"

    def estimate(self, records, memory, degrees):
        os._exit(7)


def noted(path):
    return [int(pid) for pid in path.read_text().split()] if path.exists() else []


def is_alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="module")
def undisturbed():
    with pwhkit.using_plugins(PLUGIN_FILE):
        return pwhkit.compare(workers=1, **RESUMED)


@pytest.fixture
def solves(tmp_path, monkeypatch):
    """The file with a line for each call of the backend, of which the eighth hangs."""
    monkeypatch.setenv("SOLVES", str(tmp_path / "solves"))
    monkeypatch.setenv("ESTIMATES", str(tmp_path / "estimates"))
    monkeypatch.setenv("HANG_AT", "8")
    return tmp_path / "solves"


@pytest.fixture
def timeout(tmp_path_factory, monkeypatch):
    """A timeout that no load can exhaust. The sandbox's clock leaps by it at each look while a contender hangs."""
    hangs, seconds, skipped = tmp_path_factory.mktemp("clock") / "hangs", 100, 0

    def monotonic():
        nonlocal skipped
        skipped += seconds * any(map(is_alive, noted(hangs)))
        return time.monotonic() + skipped

    monkeypatch.setenv("HANGS", str(hangs))
    monkeypatch.setattr("pwhkit._study.sandbox.time", SimpleNamespace(monotonic=monotonic, sleep=time.sleep))
    return seconds


def test_a_hanging_run_is_ended_by_the_real_clock():
    with pytest.warns(pwhkit.PwhkitWarning, match="overran the timeout of 0.5 s"):
        found = pwhkit.compare(backends=Faulty(fault="hang"), timeout=0.5, workers=1, **SMALL | {"systems": 1})
    assert 0.5 <= found.seconds.item() < 60


def test_every_kind_of_fault_costs_only_its_own_run(tmp_path, timeout):
    faults = {
        "hang": f"overran the timeout of {timeout} s",
        "exit": "exit code 3",
        "segfault": "SIGSEGV",
        "raise": "ValueError",
    }
    backends = [Faulty(fault=fault) for fault in (*faults, "decline", "none")]
    with pytest.warns(pwhkit.PwhkitWarning) as caught:
        found = pwhkit.compare(backends=backends, timeout=timeout, workers=1, out=tmp_path, **SMALL | {"systems": 1})
    assert sum(warning.category is pwhkit.PwhkitWarning for warning in caught) == 5
    table = {row["backend"].partition("=")[2]: row for row in rows(tmp_path / "runs.csv")}
    for fault, words in faults.items():
        assert (table[fault]["status"], table[fault]["success"]) == ("failed", "False")
        assert words in table[fault]["message"]
    assert (table["decline"]["status"], table[""]["success"]) == ("declined", "True")
    assert found.seconds.sel(backend="faulty:fault=hang") >= timeout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "it does not care to" in page
    assert "<script>" not in page


def test_a_stuck_initializer_and_a_dying_estimator_fail_only_their_own_runs(timeout):
    fields = {"estimators": ["ls", Broken()], "initializers": [Stuck(), "random"], "starts": 6, "systems": 1}
    with pytest.warns(pwhkit.PwhkitWarning):
        found = pwhkit.compare(timeout=timeout, workers=1, **SMALL | fields).squeeze()
    failed = found.status == "failed"
    assert failed.sel(estimator="ls").values.tolist() == [[False] + [True] * 5, [False] * 6]
    assert found.seconds.sel(estimator="ls", initializer="stuck", start=slice(2, None)).sum() == 0
    assert all("'broken' failed" in message for message in found.message.sel(estimator="broken").values.ravel())


def test_a_worker_that_is_killed_from_outside_costs_nothing(undisturbed, solves):
    def kill_when_stuck():
        wait_until(lambda: len(noted(solves)) == 8)
        os.kill(noted(solves)[-1], signal.SIGKILL)

    threading.Thread(target=kill_when_stuck, daemon=True).start()
    with pwhkit.using_plugins(PLUGIN_FILE):
        assert_same_results(pwhkit.compare(workers=1, **RESUMED), undisturbed)
    assert len(set(noted(solves))) == 2


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
@pytest.mark.usefixtures("no_figures")
def test_a_stopped_study_leaves_no_worker_and_resumes_to_the_same_results(undisturbed, solves, tmp_path, stop, code):
    folder = tmp_path / "study"
    launch = "import signal; signal.signal(2, signal.default_int_handler); from pwhkit._cli.app import main; main()"
    process = subprocess.Popen([sys.executable, "-c", launch, "compare", *FLAGS, "-o", folder])
    with pwhkit.using_plugins(PLUGIN_FILE):
        try:
            wait_until(lambda: len(noted(solves)) == 8)
            before = contents(folder)
            with pytest.raises(pwhkit.PwhkitError, match="Another study is running"):
                pwhkit.compare(out=folder, **RESUMED)
            assert contents(folder) == before
            process.send_signal(stop)
            assert process.wait(60) == code
        finally:
            process.kill()
        wait_until(lambda: not is_alive(noted(solves)[-1]), 10)
        assert len(rows(folder / "runs.csv")) == 7
        journal = folder / "runs.jsonl"
        journal.write_bytes(journal.read_bytes()[:-20])
        with pytest.warns(pwhkit.PwhkitWarning, match="lacks 4 of its runs"):
            assert pwhkit.load_study(folder).success.count() == 6
        assert_same_results(pwhkit.compare(out=folder, workers=1, **RESUMED), undisturbed)
    assert len(noted(solves)) == 8 + 4
    assert len(noted(tmp_path / "estimates")) == 2
    assert len(rows(folder / "runs.csv")) == 10
