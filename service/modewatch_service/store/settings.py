"""Where the data lives, and the bound on everything that is stored."""

import os
import re

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class StoreSettings(BaseSettings):
    """Read from `MODEWATCH_*` variables. Give every process of a service the same values."""

    model_config = SettingsConfigDict(env_prefix="MODEWATCH_", env_ignore_empty=True)

    redis_url: SecretStr | None = Field(
        default=None,
        description="redis://, rediss:// or unix:// address of a server or a cluster's node.",
    )
    key_prefix: str = Field(
        default="modewatch",
        pattern=r"^[A-Za-z0-9_.-]{1,40}$",
        description="What every key starts with.",
    )
    partitions: int = Field(
        default=16,
        ge=1,
        le=256,
        description="Queues, and so the most workers. Fixed at first start.",
    )
    wait_for_replicas: int = Field(
        default=0, ge=0, le=8, description="Replicas that must hold a window before it is accepted."
    )
    archive: str | None = Field(
        default=None,
        description="A folder or s3://bucket/prefix for the lasting record, or `none`. "
        "Default: `archive` in the embedded server's data directory, and none with --redis-url.",
    )
    archive_samples_mb: float = Field(
        default=250,
        gt=0,
        allow_inf_nan=False,
        description="Megabytes of samples that the archive keeps for a sensor.",
    )
    archive_all_samples: bool = Field(
        default=False, description="Archive every window's samples, with no budget."
    )
    max_sensors: int = Field(
        default=100_000, ge=1, description="Most sensors that may be registered."
    )
    sensor_backlog: int = Field(
        default=1000, ge=1, description="Most waiting windows of one sensor."
    )
    partition_backlog: int = Field(
        default=10_000, ge=1, description="Most waiting windows of one partition."
    )
    partition_backlog_mb: int = Field(
        default=512,
        ge=1,
        description="Most waiting megabytes of one partition. One sensor may take half.",
    )
    ids_kept: int = Field(
        default=10_000,
        ge=1,
        description="Latest window ids of a sensor that are known when sent again.",
    )
    results_kept: int = Field(
        default=2000, ge=1, description="Results kept for a sensor without an archive."
    )
    hours_kept: int = Field(default=744, ge=1, description="Hourly roll-ups kept for a sensor.")
    days_kept: int = Field(default=1830, ge=1, description="Daily roll-ups kept for a sensor.")
    references_kept: int = Field(
        default=10, ge=1, description="Reference versions kept for a sensor."
    )
    alarms_kept: int = Field(default=200, ge=1, description="Alarms kept for a sensor.")
    alarm_windows_kept: int = Field(
        default=10,
        ge=1,
        description="Latest alarms of a sensor that keep their windows for download.",
    )
    events_kept: int = Field(
        default=10_000,
        ge=1,
        description="Alarm events kept in a partition, for SSE and the outbox.",
    )

    @field_validator("archive")
    @classmethod
    def _archive_place(cls, given: str | None) -> str | None:
        if (
            given is None
            or given == "none"
            or re.fullmatch(r"s3://[a-z0-9][a-z0-9.-]+(/.*)?", given)
        ):
            return given
        if not given or "://" in given:
            raise ValueError("give a folder, s3://bucket/prefix or none")
        return os.path.abspath(os.path.expanduser(given))

    @property
    def has_archive(self) -> bool:
        return self.archive not in (None, "none")
