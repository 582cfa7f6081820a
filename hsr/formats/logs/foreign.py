"""Naming the kinds of recording that are not read, with what to do about each."""

import re

from hsr.model.errors import InputError

_AS_GPX = "Save it as GPX with its times; GPSBabel can."
_AS_CSV = "Export it as CSV, with a time and a speed in each row."
_KINDS = (
    (rb"<kml[\s>]", "a KML map", _AS_GPX),
    (rb"\APK\x03\x04.{26}doc\.kml", "a KMZ map", _AS_GPX),
    (rb"<TrainingCenterDatabase[\s>]", "a TCX track", _AS_GPX),
    (rb"\A.{8}\.FIT", "a FIT track", _AS_GPX),
    (rb"(?:\A|\n)\$G[A-Z](?:GGA|RMC|GSV|GSA|GLL),", "a receiver's NMEA sentences", _AS_GPX),
    (rb'"type"\s*:\s*"(?:FeatureCollection|LineString)"', "a GeoJSON map", _AS_GPX),
    (rb"\A(?:MDF     |UnFinMF )", "an MDF measurement", _AS_CSV),
    (rb"\ATDSm", "a TDMS measurement", _AS_CSV),
    (rb"\AMATLAB \d", "a MATLAB file", _AS_CSV),
    (rb"\APAR1", "a Parquet table", _AS_CSV),
)


def refuse_foreign_track(content: bytes, source: str) -> None:
    """Raise an `InputError` that says what the file is, if it is of one of these kinds."""
    for pattern, kind, remedy in _KINDS:
        if re.search(pattern, content[:2000], re.DOTALL):
            raise InputError(f"{source}: this is {kind}, which hsr does not read. {remedy}")
