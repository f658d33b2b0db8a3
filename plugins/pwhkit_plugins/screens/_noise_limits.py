"""What the outlier screen and the averager both take for ordinary noise."""

OUTLIER_DEVIATIONS = 6
"""Gaussian noise goes this far once in 500 million samples."""
ROUNDING_DEVIATION = 0.3
"""That of a rounding error, in steps of the converter: 1 / √12, rounded up."""
MEDIAN_TO_SIGMA = 1.4826
"""The standard deviation of Gaussian noise over its median size."""
