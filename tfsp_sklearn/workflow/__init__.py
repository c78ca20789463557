"""What the command does, as functions: inspect files, train, save, predict and report."""
