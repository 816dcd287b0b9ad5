"""`select`: the best of a list of options."""
