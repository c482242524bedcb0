"""Solutions, their derivations, LaTeX, verification and plots."""
