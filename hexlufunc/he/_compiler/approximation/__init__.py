"""From steps that are no polynomials to polynomials that meet the tolerance."""
