"""What is solved: the wall law, the incident wave, and the checks that they make a sound problem."""
