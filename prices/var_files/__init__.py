"""Files of another system's P&L and VaR, read into one shape."""
