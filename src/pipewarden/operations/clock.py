"""Times of day in a network's own time zone."""

import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pipewarden.errors import InputError
from pipewarden.network.units import clock
from pipewarden.study.study import Study

_DAY_S = 86400


def zone_of(name: str) -> datetime.tzinfo:
    """UTC, for want of a name."""
    try:
        return ZoneInfo(name) if name else datetime.UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"There is no time zone {name}.", "Give one such as Europe/Zurich.") from None


def in_utc(time: datetime.datetime, zone: str) -> str:
    """As it is stored. A time without an offset is in the network's zone."""
    if not 1970 < time.year < 2300:
        raise InputError(f"The time {time.isoformat()} is not of this age.", "Check its year.")
    aware = time if time.tzinfo else time.replace(tzinfo=zone_of(zone))
    return aware.astimezone(datetime.UTC).isoformat(timespec="seconds")


def local(time: str, zone: str) -> str:
    return datetime.datetime.fromisoformat(time).astimezone(zone_of(zone)).strftime("%Y-%m-%d %H:%M %Z")


def model_time(study: Study, time: datetime.datetime, zone: str) -> str:
    """When the model's clock shows that time of day, within the model's day in which the study's own moment lies."""
    there = time.astimezone(zone_of(zone))
    since_start_s = there.hour * 3600 + there.minute * 60 - study.network.hydraulics.operation.clock.start_s
    return clock(study.snapshot.time_s // _DAY_S * _DAY_S + since_start_s % _DAY_S)
