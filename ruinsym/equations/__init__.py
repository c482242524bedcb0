"""From a model and a quantity to the integro-differential equation and its other forms."""
