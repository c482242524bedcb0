"""From a quantity to the equations that give it, and from their solutions back to the quantity."""
