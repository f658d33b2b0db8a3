import json

import pytest

import pwhkit
from authoring.tools import backend_file


def written(path, code):
    path.parent.mkdir(exist_ok=True)
    path.write_text(code)
    return path


def test_a_failed_import_warns_while_the_others_load_and_shows_when_asked_for(install, cli):
    install("acme-broken", "import no_such_library")
    install("acme-sound", backend_file("sound"))
    with pytest.warns(pwhkit.PwhkitWarning, match="acme-broken.*no_such_library"):
        registry = pwhkit.Registry()
    with registry:
        assert pwhkit.plugin("backend", "sound").name == "sound"
        assert pwhkit.plugin("backend", "als").name == "als"
        with pytest.raises(pwhkit.PwhkitError, match=r"Unknown backend 'lost'.*acme-broken.*no_such_library"):
            pwhkit.plugin("backend", "lost")
        assert "no_such_library" in cli("plugins").stdout
        assert "acme-broken" in str(json.loads(cli("plugins", "--json").stdout)["broken"])


def test_two_packages_with_one_name_are_an_error_naming_both(install, cli):
    install("acme-first", backend_file("twin"))
    install("acme-second", backend_file("twin"))
    with pytest.warns(pwhkit.PwhkitWarning, match="acme-first and acme-second"):
        registry = pwhkit.Registry()
    with registry:
        with pytest.raises(pwhkit.PluginError, match="acme-first and acme-second"):
            pwhkit.plugin("backend", "twin")
        assert pwhkit.plugin("backend", "als").name == "als"
        done = cli("plugins")
    assert done.returncode == 2
    assert "acme-first and acme-second" in done.stderr


def test_a_file_cannot_take_a_built_in_name(tmp_path, cli):
    written(tmp_path / "mine.py", backend_file("als"))
    done = cli("--plugin", "mine.py", "plugins")
    assert done.returncode == 2
    assert "both pwhkit and" in done.stderr
    assert "mine.py" in done.stderr


def test_a_package_may_look_up_a_built_in_as_it_is_imported(install):
    install("a-early", backend_file("early", head='INNER = pwhkit.plugin("backend", "als")'))
    assert pwhkit.Registry().find("backend", "early").package == "a-early"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1\n1 / 0", r"ZeroDivisionError.*mine.py, line 2"),
        ("def broken(:", r"SyntaxError.*line 1"),
        ("import sys; sys.exit(3)", "SystemExit"),
        ("import pwhkit", "no hook"),
        (backend_file("x").replace("pwhkit_backends", "pwhkit_backend"), "Did you mean 'pwhkit_backends'"),
        (backend_file("x").replace("[Mine]", "[Mine()]"), "list of subclasses of pwhkit.Backend"),
        (backend_file("x").replace("pwhkit_backends", "pwhkit_refiners"), "Refiner, but Mine belongs in .*_backends"),
        (backend_file("x").replace("[Mine]", "Mine"), r"Write \[Mine\]"),
        (backend_file("x").replace("return [Mine]", "[Mine]"), "but it returns None"),
        (backend_file("x").replace("(pwhkit.Backend)", ""), "Mine does not derive"),
        (backend_file("x").replace("name =", "steps ="), r"Give each option a type.*line 3"),
        (backend_file("x").replace("name =", "name: str ="), "without a type"),
        (backend_file("x").replace('"x"', "3"), "must be text"),
    ],
)
@pytest.mark.filterwarnings("ignore:Field name")
def test_a_faulty_file_is_an_error_with_the_cause(tmp_path, code, message):
    before = pwhkit.registry()
    with pytest.raises(pwhkit.PluginError, match=message), pwhkit.using_plugins(written(tmp_path / "mine.py", code)):
        pass
    assert pwhkit.registry() is before


def test_a_plugin_that_sets_an_attribute_or_is_given_the_wrong_role_is_told_so(tmp_path):
    arguments = {"kernels": pwhkit.testing.sample_system().kernels(), "branches": 1, "memory": (2, 2)}
    with pwhkit.using_plugins(written(tmp_path / "mine.py", backend_file("x", "self.calls = 1"))):
        with pytest.raises(pwhkit.PluginError, match=r"'x' failed: it sets 'calls' on a frozen Mine.*line 7"):
            pwhkit.decompose(**arguments, backend="x")
        with pytest.raises(pwhkit.PwhkitError, match="The backend 'x' was given as the initializer"):
            pwhkit.decompose(**arguments, initializer=pwhkit.plugin("backend", "x"))


def test_scopes_nest_and_leave_nothing_behind(tmp_path):
    outer, inner = (written(tmp_path / f"{name}.py", backend_file(name)) for name in ("outer", "inner"))

    def names():
        return {offer.plugin.name for offer in pwhkit.registry().offers} & {"outer", "inner"}

    with pwhkit.using_plugins(outer):
        with pwhkit.using_plugins(inner, outer) as scoped:
            assert names() == {"outer", "inner"}
            assert scoped.files == (outer, inner)
        assert names() == {"outer"}
    assert names() == set()


def test_adding_an_edited_file_again_replaces_its_plugins(tmp_path):
    path = written(tmp_path / "mine.py", backend_file("mine", "return 1"))
    with pwhkit.using_plugins(path) as registry:
        registry.add(written(path, backend_file("mine", "return 2")))
        assert pwhkit.plugin("backend", "mine").solve(None, None) == 2


def test_a_file_imports_its_siblings_early_and_late_and_they_hide_no_library(tmp_path):
    written(tmp_path / "lab" / "early_sibling.py", "VALUE = 20")
    written(tmp_path / "lab" / "late_sibling.py", "VALUE = 22")
    written(tmp_path / "lab" / "colorsys.py", "raise RuntimeError")
    body = "import late_sibling; return early_sibling.VALUE + late_sibling.VALUE"
    path = written(tmp_path / "lab" / "mine.py", backend_file("mine", body, "import colorsys, early_sibling"))
    with pwhkit.using_plugins(path):
        assert pwhkit.plugin("backend", "mine").solve(None, None) == 42
