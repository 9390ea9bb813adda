"""Products of sets, one for each independent group of states and inputs."""
