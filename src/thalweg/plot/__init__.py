"""Pictures of runs, paths and landscapes, drawn with matplotlib."""
