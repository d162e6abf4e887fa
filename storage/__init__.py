"""Tables, commits and audit views."""

from tailwatch.storage.views import Views, open_views

__all__ = ["Views", "open_views"]
