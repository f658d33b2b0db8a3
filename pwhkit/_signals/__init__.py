"""From channels, of a file or a data frame, to records: names, times, rates and gaps."""
