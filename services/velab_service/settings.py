"""Settings, each read from the environment variable `VELAB_` + its name in capitals."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from platformdirs import user_data_path

from velab.errors import InputError, quote
from velab.limits import Limits


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    data_dir: Path = field(default_factory=lambda: user_data_path("velab"))
    # The URLs may hold passwords.
    database_url: str = field(default="", repr=False)
    broker_url: str = field(default="", repr=False)
    broker_ca_file: str = ""
    concurrency: int = field(default_factory=_cores)
    lease_seconds: float = 15.0
    max_attempts: int = 5
    dispatch_window: int = 1
    max_body_bytes: int = 16 * 2**20
    max_upload_bytes: int = 2**30
    # Of one owner. The default, 0, is no limit.
    max_storage_bytes: int = 0
    max_active_runs: int = 5000
    max_requests_per_minute: int = 60_000
    allow_unauthenticated: bool = False
    allowed_hosts: str = ""
    webhook_hosts: str = ""
    webhook_timeout_seconds: float = 15.0
    max_webhooks: int = 10
    limits: Limits = field(default_factory=Limits)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        settings = cls(**_read(cls, environment), limits=Limits(**_read(Limits, environment)))
        if settings.broker_url and not settings.database_url:
            reason = "is set without VELAB_DATABASE_URL. Set both, or neither to run embedded."
            raise InputError("VELAB_BROKER_URL", reason)
        if settings.broker_url and not settings.broker_url.startswith(("redis://", "rediss://")):
            raise InputError("VELAB_BROKER_URL", "must look like redis://HOST:6379/0.")
        return settings


def _read(holder: type, environment: Mapping[str, str]) -> dict[str, Any]:
    values = {}
    for setting in fields(holder):
        variable = f"VELAB_{setting.name.upper()}"
        text = environment.get(variable, "").strip()
        if text and setting.type is not Limits:
            values[setting.name] = _parse(variable, text, setting.type)
    return values


def _parse(variable: str, text: str, kind: object) -> object:
    if kind is str:
        return text
    if kind is bool:
        if text.lower() not in ("true", "false", "1", "0", "yes", "no"):
            raise InputError(variable, f"{quote(text)} is not true or false.")
        return text.lower() in ("true", "1", "yes")
    if kind is Path:
        return Path(text).expanduser().absolute()
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < 2**63 or (kind is int and not number.is_integer()):
        whole = "whole " if kind is int else ""
        raise InputError(variable, f"{quote(text)} is not a {whole}number above 0.")
    return int(number) if kind is int else number
