"""A search for the least mean over instances whose levels differ widely: see docs/instances.md."""
