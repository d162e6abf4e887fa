"""Sources and files turned into clean, aligned series."""
