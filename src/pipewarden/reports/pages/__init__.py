"""What each analysis shows: one module for each command, whose `page` serves the report and the terminal."""

from importlib import import_module

from pipewarden.reports.page import Page
from pipewarden.risk.study import Result


def page_of(result: Result) -> Page:
    return import_module(f"{__name__}.{result.command.replace('-', '_')}").page(result)
