"""From the signals of a file or a data frame to records: choosing them, resampling them, and joining them."""
