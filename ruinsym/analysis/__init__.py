"""What is built on solutions: optimal strategies, options, bounds."""
