"""One solver for each shape of equation, and the dispatch."""
