"""The data that flows between stages, as frozen pydantic models."""
