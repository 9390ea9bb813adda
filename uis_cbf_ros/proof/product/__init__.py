"""The proof of a product: its groups are independent, and each factor is proven alone."""
