"""The input that gives a wanted output, and the model that makes a device linear."""
