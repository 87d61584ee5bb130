"""Facts of the standard normal distribution that several detectors use."""

POWER_MARGIN = 1.28  # standard deviations above a threshold: found nine times in ten
MEDIAN_SQUARE = 0.455
