"""The evidence on which margins and copulas are chosen and challenged."""
