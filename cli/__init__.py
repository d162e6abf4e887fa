"""The `tailwatch` command: arguments in, tables out."""
