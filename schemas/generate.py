"""Write the JSON Schemas in this folder from the pydantic models: python schemas/generate.py"""

import json
from pathlib import Path

import pwhkit

MODELS = {
    "decomposition": "Decomposition",
    "kernel-set": "KernelSet",
    "record": "Record",
    "result": "Result",
    "study": "Study",
    "system": "System",
    "validation": "Validation",
}


def schemas() -> dict[str, str]:
    """Return the text of each schema file, by its name."""
    texts = {}
    for name, model in MODELS.items():
        schema = getattr(pwhkit, model).model_json_schema(mode="serialization")
        dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        texts[f"{name}.json"] = json.dumps(dialect | schema, indent=2) + "\n"
    return texts


if __name__ == "__main__":
    for file, text in schemas().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8", newline="")
