"""The filter of a product, which filters each group alone."""
