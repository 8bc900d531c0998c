"""What a fit is given: demonstrations, which may be rounded, and known signs."""
