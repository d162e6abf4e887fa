"""The step that tries each scenario on the latest holdings."""
