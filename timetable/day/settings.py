"""What a day is asked for. Light, so that `hsr --help` can import it."""

from hsr.model.design_options import DesignOptions

DEFAULT_HEADWAY_S = 180
# The name under which the design options are public.
SheetSettings = DesignOptions
