"""What every model offers: parameters, a simulation and, if it has one, a graph of blocks."""
