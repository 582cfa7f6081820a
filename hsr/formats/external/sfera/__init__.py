"""SFERA (UIC IRS 90940) journeys: versions 2 to 4 are read, and version 4 is written."""
