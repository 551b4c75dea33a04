"""What the stored records have in common."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """An immutable record that survives JSON exactly. Times are seconds since the Unix epoch."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. The new values are not validated."""
        return self.model_copy(update=changes)


class Members:
    """In `Annotated`, the names of a plain tuple's members, for the archive's columns."""

    def __init__(self, *names: str) -> None:
        self.names = names


def example(**fields: Any) -> ConfigDict:
    """A model's configuration, with one whole example for the API docs."""
    return ConfigDict(json_schema_extra={"examples": [fields]})
