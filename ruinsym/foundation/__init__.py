"""What every package needs: errors, the variables, argument checks and safe printing."""
