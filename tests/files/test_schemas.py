import runpy
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "schemas"


def test_the_schemas_are_current():
    stored = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.json")}
    assert stored == runpy.run_path(str(FOLDER / "generate.py"))["schemas"](), "Run: python schemas/generate.py"
