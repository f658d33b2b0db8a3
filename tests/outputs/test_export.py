import json

import pytest

import pwhkit
from outputs.models import LONG_DELAY, SYSTEMS, Formula, Network, Opaque, Steps, Tank, chain, result_of


@pytest.mark.parametrize("to", ["c", "matlab", "control"])
def test_a_kind_without_a_portable_form_is_declined_with_the_remedy(to, tmp_path):
    with pytest.raises(pwhkit.DeclinedError, match=r"branch 1.*'opaque'.*formula\(\)"):
        pwhkit.export(chain(Opaque()), tmp_path / "tank", to=to)
    with pytest.raises(pwhkit.DeclinedError, match=r"'tank' is known only by its simulation.*wiring\(\)"):
        pwhkit.export(Tank(), tmp_path / "tank", to=to)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("to", ["c", "matlab", "control"])
@pytest.mark.parametrize("make", [Network, SYSTEMS["iir"]])
def test_code_does_not_grow_with_a_delay(make, to, tmp_path):
    files = pwhkit.export(make().delayed(LONG_DELAY), tmp_path / "tank", to=to)
    assert all(path.stat().st_size < (9 * LONG_DELAY if path.suffix == ".mat" else 10_000) for path in files)


@pytest.mark.parametrize(
    "text", ["v; exit(1)", "system('x')", "sin(v)", "x", "v % 2", "v.real", "1e999", "1j", "max(v)", "abs(*v)", ""]
)
def test_a_formula_that_is_more_than_arithmetic_is_declined(text, tmp_path):
    with pytest.raises(pwhkit.DeclinedError, match=r"formula\(\)"):
        pwhkit.export(chain(Formula(text=text)), tmp_path / "tank.c", to="c")


@pytest.mark.parametrize(("breaks", "cause"), [((0, 1), "shapes"), ((3, 2, 1, 0), "rising order")])
def test_malformed_pieces_are_declined(breaks, cause, tmp_path):
    with pytest.raises(pwhkit.DeclinedError, match=cause):
        pwhkit.export(chain(Steps(breaks=breaks)), tmp_path / "tank.c", to="c")


def test_all_files_are_written_or_none(tmp_path):
    (tmp_path / "tank.c").write_text("old")
    (tmp_path / "tank.h").mkdir()
    with pytest.raises(pwhkit.PwhkitError, match=r"tank\.h"):
        pwhkit.export(SYSTEMS["iir"](), tmp_path / "tank.c", to="c")
    assert (tmp_path / "tank.c").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["tank.c", "tank.h"]


def test_an_exporter_that_returns_nonsense_is_named(tmp_path):
    class Careless(pwhkit.Exporter):
        def export(self, system, path):
            return {path: 3}

    with pytest.raises(pwhkit.PluginError, match="Careless"):
        pwhkit.export(SYSTEMS["iir"](), tmp_path / "tank", to=Careless())


def test_a_path_in_place_of_a_model_gets_the_remedy(tmp_path):
    with pytest.raises(pwhkit.PwhkitError, match=r"pwhkit\.load"):
        pwhkit.export("tank.json", tmp_path / "tank.c", to="c")


def test_command(cli, tmp_path):
    result = result_of(SYSTEMS["iir"]())
    result.save(tmp_path / "tank.json")
    assert cli("export", "tank.json", "--to", "C", "-o", "pump.c").stdout == "Wrote pump.c and pump.h\n"
    assert "double pump_step(pump_state *state, double u);" in (tmp_path / "pump.h").read_text()
    assert json.loads(cli("export", "tank.json", "--to", "matlab", "--json").stdout) == {
        "files": ["tank.mat", "tank.m"]
    }

    misspelt = cli("export", "tank.json", "--to", "matlob")
    assert (misspelt.returncode, "Did you mean 'matlab'" in misspelt.stderr) == (2, True)
    assert cli("export", "tank.json", "--to", "c", "-o", "absent/tank.c").returncode == 2


def test_command_replaces_no_model_no_data_and_nothing_unasked(cli, tmp_path):
    result = result_of(SYSTEMS["iir"]())
    result.replace(recipe=result.recipe.replace(data=[{"paths": ["tank.mat"]}])).save(tmp_path / "tank.h")
    (tmp_path / "tank.mat").write_text("measured")
    (tmp_path / "tank.py").write_text("my script")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "also an input" in cli("export", "tank.h", "--to", "c", "-o", "tank.c").stderr
    assert "also an input" in cli("export", "tank.h", "--to", "matlab", "-o", "tank.mat").stderr
    assert "may hold your measurements" in cli("export", "tank.h", "--to", "matlab", "-o", "tank.m").stderr
    assert "tank.py exists" in cli("export", "tank.h", "--to", "control").stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_family_writes_its_own_code_for_the_exporters_that_it_knows(tmp_path):
    class Doubler(pwhkit.Model):
        def simulate(self, u):
            return 2 * u

        def export_files(self, exporter, path):
            return {path: "y = 2 * u;"} if exporter.name == "c" else None

    assert pwhkit.export(Doubler(), tmp_path / "own", to="c")[0].read_text() == "y = 2 * u;"
    with pytest.raises(pwhkit.DeclinedError, match="only by its simulation"):
        pwhkit.export(Doubler(), tmp_path / "own", to="matlab")


def test_a_language_may_be_named_in_capitals_from_python():
    assert pwhkit.plugin("exporter", "MATLAB").name == "matlab"
