"""A pytest plugin that reports every order assertion of a run."""
