"""SFERA journeys, by the schema and the data handbook of UIC IRS 90940.

Versions 2 to 4 are read alike, whatever version a file states, and version 4 is written. The
rules are at the top of `messages` (which journey), `line`, `service`, `train` and `writing`.
Where the standard is silent, they are our own, and the reading names them as assumed.
"""
