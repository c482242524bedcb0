"""A result that is known only by its values: in its equation in doubles, or against simulation."""
