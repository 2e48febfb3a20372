"""Pictures, stacks and volumes."""
