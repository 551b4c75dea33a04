"""Times, identifiers and pages: the parts that every route shares."""

from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    model_validator,
)

from modewatch_service.documents import ResponseModel
from modewatch_service.monitor.settings import SENSOR_ID as SENSOR_ID
from modewatch_service.times import GivenTime

SENSOR_ID_RULE = "1 to 128 letters, digits and _ . : - that start with a letter or digit"
MAX_PAGE = 1000


class RequestModel(BaseModel):
    """A request's fields. A misspelt one is refused, since ignoring it would lose its value."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Filters(RequestModel):
    """A query's parameters. An empty one counts as not given, as in a form left blank."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if value != ""}


Limit = Annotated[
    int,
    Field(ge=1, description=f"The most items to give. A page holds at most {MAX_PAGE:,}."),
    AfterValidator(lambda limit: min(limit, MAX_PAGE)),
]


class Paging(Filters):
    """Which part of a list to give."""

    limit: Limit = 100
    cursor: str | None = Field(None, max_length=500, description="The `next` of the page before.")


class Span(Filters):
    """A span of time. Either end may be left open."""

    since: GivenTime | None = Field(None, description="The earliest time, inclusive.")
    until: GivenTime | None = Field(None, description="The latest time, inclusive.")


Who = Annotated[str, Field(min_length=1, max_length=200, pattern=r"\S", description="Who acts.")]
Comment = Annotated[str | None, Field(max_length=2000, description="For the audit trail.")]


Item = TypeVar("Item")


class Page(ResponseModel, Generic[Item]):
    """Part of a list."""

    items: list[Item]
    next: str | None = Field(
        None, description="Pass it as `cursor` for the next page. Null on the last page."
    )
