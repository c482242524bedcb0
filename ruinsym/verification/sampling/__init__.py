"""Where formulas are tried, along x and the parameters, and their values there in balls."""
