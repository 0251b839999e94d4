"""The colours of figures. They are Okabe and Ito's, which colour-blind readers can tell apart."""

BLUE = "#0072B2"
SKY = "#56B4E9"
GREEN = "#009E73"
YELLOW = "#F0E442"
ORANGE = "#E69F00"
RED = "#D55E00"
PINK = "#CC79A7"
GREY = "#8a8a8a"
BLACK = "#1a1a1a"

FURTHER_COLOURS = ("#882255", "#44AA99", "#999933", "#332288", "#AA4499")
"""From Paul Tol's muted scheme, for plug-ins and for comparisons of many runs."""
