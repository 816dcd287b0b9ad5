"""The search for the root of one equation in one unknown."""
