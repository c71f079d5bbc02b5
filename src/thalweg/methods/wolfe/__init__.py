"""Frank-Wolfe: atoms, their mixture, and the moves between them."""
