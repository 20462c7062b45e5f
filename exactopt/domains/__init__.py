"""Where a model's terms are undefined. No proof covers such points, so the user is told of them."""
