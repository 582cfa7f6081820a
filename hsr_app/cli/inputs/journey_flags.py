"""The flags that give a SFERA journey what a service lacks: a date, a time zone and a company."""

import datetime
from typing import Annotated, Any

import typer

from hsr.formats.external.sfera.heading import JourneyHeading
from hsr.model.errors import InputError
from hsr_app.cli.common.groups import FlagGroup
from hsr_app.cli.common.options import flag_parser, number_option


def _parse_date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"'{text}' is not a date such as 2027-01-15") from None


def _heading(
    # A date: Typer has no type for one.
    date: Annotated[
        Any,
        typer.Option(
            "--date",
            metavar="YYYY-MM-DD",
            parser=flag_parser(_parse_date),
            help="For a SFERA journey: the day of its first departure (else 2000-01-01).",
        ),
    ] = None,
    utc_offset: Annotated[
        float | None,
        number_option(
            "--utc-offset",
            "For a SFERA journey: how far the service's clock is ahead of UTC (else 0).",
            -14,
            14,
            "HOURS",
        ),
    ] = None,
    company: Annotated[
        str,
        typer.Option("--company", metavar="CODE", help="For a SFERA journey: your company's code."),
    ] = JourneyHeading.company,
) -> JourneyHeading:
    return JourneyHeading(date, utc_offset, company)


JourneyFlags = Annotated[JourneyHeading, FlagGroup(_heading)]
