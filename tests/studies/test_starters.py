"""Studies of starters on a user's records."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest

import pwhkit
from pwhkit._cli.app import main
from pwhkit._study.plan import Plan
from pwhkit._study.starter_trial import StarterTrial
from pwhkit_plugins.nonlinearities import Saturation
from pwhkit_plugins.state_space import StateSpace
from studies.checks import rows

SAMPLES, NOISE = 600, 0.02
SPRING = StateSpace(
    a=[[1.4, -0.7], [1, 0]],
    b=[[0.3, 0.1, -0.3], [0, 0.2, 0]],
    c=[[1, 0], [0.3, 1], [1, 0]],
    d=np.zeros((3, 3)),
    nonlinearities=[Saturation(gain=2.0)],
)
RNG = np.random.default_rng(0)
U = RNG.normal(size=(SAMPLES, 2))
RECORD = pwhkit.Record(u=U, y=SPRING.simulate(U) + RNG.normal(0, NOISE, U.shape))
SELECTOR = "state-space:states=2:effort=1e-6"
STRANGERS = f"""
import pwhkit
from pwhkit_plugins.state_space import StateSpace

class Knowing(pwhkit.Starter):
    name = "knowing"
    family = "state-space"

    def starts(self, task, rng):
        yield from 2 * [task.convert(StateSpace.model_validate_json({SPRING.model_dump_json()!r}))]

class Idle(pwhkit.Starter):
    name = "idle"
    family = "state-space"

    def starts(self, task, rng):
        yield task.linear

class Broken(pwhkit.Starter):
    name = "broken"
    family = "state-space"

    def starts(self, task, rng):
        raise ValueError("no idea")

@pwhkit.hookimpl
def pwhkit_starters():
    return [Knowing, Idle, Broken]
"""


def command(place, *extra, starters="idle,broken,series,knowing,opened-loop"):
    files = [str(place / "data.csv"), "--plugin", str(place / "strangers.py"), "-o", str(place / "study")]
    options = ["--input", "a,b", "--output", "c,d", "--starts", "2", "--workers", "1", "--selectors", SELECTOR]
    with pwhkit.using_plugins(), pytest.raises(SystemExit) as stop:
        main(["compare", *files, *options, "--starters", starters, *extra])
    return stop.value.code


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starters")
    np.savetxt(folder / "data.csv", np.c_[RECORD.u, RECORD.y], delimiter=",", header="a,b,c,d", comments="")
    (folder / "strangers.py").write_text(STRANGERS)
    assert not command(folder)
    return folder


def test_good_starts_succeed_and_reach_the_noise_on_unseen_samples(place):
    results = pwhkit.load_study(place / "study").squeeze(drop=True)
    rates = results.success_rate.to_series().to_dict()
    assert [rates[name] for name in ("knowing", "idle", "broken", "series")] == [1, 0, 0, 0]
    assert rates["opened-loop"] > 0
    knowing = results.sel(starter="knowing")
    floor = NOISE**2 / RECORD.y.std(axis=0).prod()
    assert knowing.output_error[0] == pytest.approx(floor, rel=0.3)
    assert knowing.repeated.values.tolist() == [False, True]
    assert results.reference_cost.max() == results.cost.min()


def test_a_starter_may_end_fail_or_decline(place):
    results = pwhkit.load_study(place / "study").squeeze(drop=True)
    outcomes = {name: results.status.sel(starter=name).values.tolist() for name in ("idle", "broken", "series")}
    assert outcomes == {"idle": ["converged", ""], "broken": ["failed", ""], "series": ["declined"] * 2}
    assert "'broken' failed: ValueError: no idea" in results.message.sel(starter="broken", start=0).item()
    assert "one input" in results.message.sel(starter="series", start=0).item()


def test_the_tables_and_the_report_speak_of_starters(place, capsys):
    assert not command(place, "--json")  # resumes a finished study
    ranking = json.loads(capsys.readouterr().out)["ranking"]
    assert [row["starter"] for row in ranking][2:] == ["idle", "broken", "series"]
    assert [row["starter"] for row in rows(place / "study/summary.csv")] == [row["starter"] for row in ranking]
    assert {row["selector"] for row in rows(place / "study/runs.csv")} == {"state-space"}
    page = (place / "study/report.html").read_text(encoding="utf-8")
    assert "<th>starter</th>" in page
    assert not any(f" {word}" in page for word in ("kernels", "initializer", "backend"))


def test_the_folder_of_other_starters_is_refused(place, capsys):
    assert command(place, starters="idle") == 2
    assert 'starters is ["idle", "broken"' in " ".join(capsys.readouterr().err.split())


def test_a_run_does_not_depend_on_those_before_it(place):
    plan = Plan.of(pwhkit.Study(starters="opened-loop", selectors=SELECTOR), RECORD)
    alone = StarterTrial(plan, 0, 0).run(1, lambda stage: None)
    stored = pwhkit.load_study(place / "study").sel(starter="opened-loop", start=1)
    assert alone.cost == pytest.approx(stored.cost.item(), rel=1e-6)


def test_records_that_need_no_start_are_declined():
    y = np.convolve(U[:, 0], [0, 1, 0.5])[:SAMPLES]
    run = StarterTrial(Plan.of(pwhkit.Study(starters="linear"), (U[:, 0], y)), 0, 0).run(0, lambda stage: None)
    assert (run.status, "no start" in run.message) == ("declined", True)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": None}, "your own records"),
        ({"data": RECORD[:50]}, "Too few samples"),
        ({"data": RECORD.replace(u=1j * U)}, "does not take records"),
        ({"memory": (3, 3), "initializers": "random"}, "initializers, memory cannot be set"),
        ({"starters": "opened_lop"}, "opened-loop"),
        ({"selectors": "stepwise"}, "takes no starters"),
        ({"selectors": "state-space:starters=series"}, "one start in each run"),
        ({"starters": (), "selectors": "state-space"}, "Name the starters"),
    ],
)
def test_mistakes_are_named_before_any_run(fields, message):
    with pytest.raises(pwhkit.PwhkitError, match=message):
        pwhkit.compare(**{"data": RECORD, "starters": "linear"} | fields)


def test_a_notebook_shows_only_the_fields_that_apply():
    page = pwhkit.Study(starters="linear,series")._repr_html_()
    assert "series" in page
    assert "initializers" not in page


def test_a_study_of_initializers_is_stored_as_before():
    stored = Path(__file__).parents[1] / "release/format-1/study/study.json"
    before, now = json.loads(stored.read_text()), Plan.of(pwhkit.Study(), None).manifest.model_dump(mode="json")
    assert (now["format_version"], now.keys(), now["study"].keys()) == (1, before.keys(), before["study"].keys())


def test_a_stored_study_of_starters_opens():
    results = pwhkit.load_study(Path(__file__).parents[1] / "release/format-2/starter-study")
    assert results.attrs["format_version"] == 2
    assert results.success_rate.sel(starter=["knowing", "idle"]).values.ravel().tolist() == [1, 0]


@pytest.mark.parametrize("fields", [{"starters": "linear"}, {"branches": 1, "memory": (2, 2), "degrees": (1, 2)}])
def test_a_study_takes_data_frames_as_identify_does(fields):
    frame = pandas.DataFrame({"drive": U[:, 0], "speed": RECORD.y[:, 0]})
    for data, lengths in (
        (frame, [600]),
        ([frame[:200], frame[200:]], [200, 400]),
        ((frame.drive, frame.speed), [600]),
    ):
        records = Plan.of(pwhkit.Study(**fields), data).data
        assert [(record.input_name, len(record)) for record in records] == [("drive", length) for length in lengths]
