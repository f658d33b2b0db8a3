"""One module per command. Each defines `command`, and the module name is the name of the command."""
