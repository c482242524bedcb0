"""The methods that solve one equation, and the dispatch among them. They return data."""
