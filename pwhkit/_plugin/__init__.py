"""Plugin base classes, hooks and the registry."""
