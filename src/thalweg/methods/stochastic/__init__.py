"""Methods that read a few samples at each step, and make one pass over them per iteration."""
