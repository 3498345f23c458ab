"""Private: the operators B that the march can run on."""
