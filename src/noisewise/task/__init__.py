"""What the user wants: the inputs, the rules on them, the goal, the limits and when to stop."""
