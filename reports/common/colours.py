"""The colours of every plot and page, for those too who draw without matplotlib."""

# Okabe and Ito's colours, which stay apart in every common kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
INK, GREY, LIGHT, PALE = "#1B2733", "#66717E", "#C5CCD3", "#E9EDF1"
NOTICE, WHITE = "#FDF4DF", "#FFFFFF"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, GREY)

PHASE_COLOURS = {
    "traction": VERMILION,
    "hold": ORANGE,
    "coast": GREEN,
    "neutral": PURPLE,
    "limit_brake": SKY,
    "brake": BLUE,
}
