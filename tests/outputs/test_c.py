import subprocess

import numpy as np
import pytest

import pwhkit
from outputs.models import HOSTILE, INPUT, MODELS, SYSTEMS, assert_simulates, assert_starts_settled, tool

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wshadow", "-Wconversion"]
# The state starts dirty, and a second one runs between the steps of the first.
STEPPER = """
NAME_state state, other;
double u;
memset(&state, 0x55, sizeof state);
NAME_init(&state);
NAME_init(&other);
while (scanf("%lf", &u) == 1) {
    NAME_step(&other, 1.0);
    printf("%.17g\\n", NAME_step(&state, u));
}
"""


def run(files, body):
    source, header = files
    main, program = source.with_name("main.c"), source.with_name("program")
    main.write_text(f"#include <stdio.h>\n#include <string.h>\nint main(void) {{ {body} return 0; }}\n")
    subprocess.run([tool("gcc"), *STRICT, "-include", header, source, main, "-lm", "-o", program], check=True)
    samples = " ".join(map(repr, INPUT.tolist()))
    return subprocess.run([program], input=samples, capture_output=True, encoding="utf-8", check=True).stdout


@pytest.mark.parametrize("case", MODELS)
def test_compiled_code_matches_simulate(case, tmp_path):
    system = MODELS[case]()
    files = pwhkit.export(system, tmp_path / "tank.c", to="c")
    assert files == (tmp_path / "tank.c", tmp_path / "tank.h")
    assert "alloc" not in files[0].read_text()
    assert_simulates(system, np.array(run(files, STEPPER.replace("NAME", "tank")).split(), float))
    settling = STEPPER.replace("NAME_init(&state)", f"NAME_settle(&state, {INPUT[0]})").replace("NAME", "tank")
    assert_starts_settled(case, np.array(run(files, settling).split(), float))
    assert int(run(files, 'printf("%d", TANK_LATENCY);')) == max(-system.delay, 0)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("my tank-2.v1.c", "my_tank_2_v1"),
        ("3.c", "model_3"),
        ("int.h", "int"),
        ("Größe", "Groe"),
        ("水.c", "model"),
        ('a"b??=\n\\*.c', "a_b"),
    ],
)
def test_any_file_name_compiles(file, name, tmp_path):
    system = SYSTEMS["iir"]()
    files = pwhkit.export(system, tmp_path / file, to="c")
    assert_simulates(system, np.array(run(files, STEPPER.replace("NAME", name)).split(), float))


def test_names_units_and_rate_arrive_as_text(tmp_path):
    files = pwhkit.export(SYSTEMS["hostile"](), tmp_path / "tank.c", to="c")
    body = 'printf("%s|%s|%s|%g", TANK_INPUT_NAME, TANK_INPUT_UNIT, TANK_OUTPUT_UNIT, TANK_SAMPLE_RATE);'
    assert run(files, body) == f"{HOSTILE}|µV|{HOSTILE}|0.25"
