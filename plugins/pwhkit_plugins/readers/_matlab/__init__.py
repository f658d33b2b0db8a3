"""MATLAB's and Octave's variables, as a tree of arrays and texts."""
