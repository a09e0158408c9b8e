"""From cases to tasks, and from their results to the store."""
