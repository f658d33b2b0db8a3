"""The family's model, `System`, and the structures that constrain it."""
