"""Users' names, made fit for a label."""

from hsr.model.names import shorten as shorten
