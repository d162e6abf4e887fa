"""Tables, commits and audit views."""
