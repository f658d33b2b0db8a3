"""The stages of identification, run in order."""
