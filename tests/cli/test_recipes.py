import json
from pathlib import Path

import pytest

import pwhkit
from authoring.tools import write_csv

pytestmark = pytest.mark.filterwarnings("ignore:The fit is doubtful")

RECIPE = """# Prüfstand 2
data = "data.csv"
samples = "100:600"
sample-rate = 50
branches = 1
memory = [2, 2]
degrees = "2,3"
refiner = "none"
weights = { 2 = 1, 3 = 2 }

[backend]
name = "als"
max_iterations = 40
"""


def identified(cli, *arguments):
    done = cli("identify", *arguments, "-o", "out.json")
    assert done.returncode == 0, done.stderr
    return pwhkit.load("out.json")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_recipe_gives_what_python_gives(cli, record, encoding, newline):
    Path("recipe.toml").write_text(RECIPE, encoding=encoding, newline=newline)
    sizes = {"branches": 1, "memory": (2, 2), "degrees": (2, 3), "weights": {2: 1, 3: 2}}
    expected = pwhkit.identify(record[100:], **sizes, refiner=None, backend="als:max_iterations=40")
    assert identified(cli, "--recipe", "recipe.toml").system == expected.system.replace(sample_rate=50)


def test_flags_override_a_recipe_and_remove_what_contradicts_them(cli, record):
    Path("recipe.toml").write_text(RECIPE.replace("memory", "order"))
    write_csv("other.csv", record)
    flags = ["--memory", "3,2", "--backend", "lbfgs", "--samples", "0:400"]
    recipe = identified(cli, "other.csv", "--recipe", "recipe.toml", *flags).recipe
    assert (recipe.memory, recipe.order, recipe.backend[0]["name"], recipe.refiner) == ((3, 2), None, "lbfgs", None)
    assert (recipe.data[0].paths, recipe.data[0].samples) == (("other.csv",), (0, 400))


def test_records_have_options_of_their_own_and_lie_beside_the_recipe(cli, record):
    Path("lab").mkdir()
    write_csv("lab/run.csv", record, "drive,response")
    Path("lab/recipe.toml").write_text(
        'branches = 1\nmemory = 2\ndegrees = [2, 3]\ninput = "drive"\n'
        '[[data]]\npaths = "run.csv"\nsamples = [0, 250]\n[[data]]\npaths = ["run.csv"]\nsamples = "300:"\n'
    )
    sources = identified(cli, "--recipe", "lab/recipe.toml").recipe.data
    assert [(source.input, source.samples) for source in sources] == [("drive", (0, 250)), ("drive", (300, 600))]


def test_a_stored_recipe_reproduces_its_model_also_after_a_move(cli, record):
    flags = "--samples 50:550 --sample-rate 8 --branches 1 --memory 2,2 --degrees 2,3 --initializer random --starts 2"
    first = identified(cli, "data.csv", *flags.split(), "--seed", 3, "--backend", "gauss-newton:tolerance=inf")
    Path("moved").mkdir()
    Path("out.json").rename("moved/first.json")
    Path("data.csv").rename("moved/data.csv")
    again = identified(cli, "--recipe", "moved/first.json")
    assert again.system == first.system
    assert again.recipe.arguments() == first.recipe.arguments()


@pytest.mark.filterwarnings("always::pwhkit.PwhkitWarning")
def test_a_model_from_arrays_needs_data_and_other_versions_are_warned_of(cli, model):
    stored = json.loads(Path("model.json").read_text())
    stored["recipe"]["versions"]["numpy"] = "1.0"
    Path("model.json").write_text(json.dumps(stored))
    assert "No data was named" in cli("identify", "--recipe", "model.json").stderr
    done = cli("identify", "data.csv", "--recipe", "model.json", "--json")
    assert pwhkit.System(**json.loads(done.stdout)["system"]) == model.system
    assert "Warning: The recipe was stored with numpy 1.0" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("brances = 2", "Did you mean 'branches'"),
        ("seed = 1\nmemory = 10,10", "line 2"),
        ("backend = “als”", "straight quotes"),
        ("seed =\xa01", r"seed =\xa01"),
        ("branches = 'two'", "branches"),
        ("[backend]\nmax_iterations = 5", "a table with a name"),
        ("[backend]\nname = 'als'\nbranches = 2", "Unknown option 'branches'"),
        ("data = 5", "needs paths"),
        ("[[data]]\npath = 'a.csv'", "Did you mean 'paths'"),
        ("output_data = 'y.csv'", "one file"),
        ("sample_rate = 'fast'", "sample_rate"),
        ("samples = 5", "START:STOP"),
        ("time_budget = 1\ntime-budget = 2", "twice"),
        ("", "empty"),
    ],
)
def test_mistakes(cli, record, text, message):
    Path("recipe.toml").write_text(text, encoding="utf-8")
    done = cli("identify", "data.csv", "--recipe", "recipe.toml")
    assert done.returncode == 2
    assert message in done.stderr
