"""What all of the search stands on: public values, candidates, wording, and the swarm."""
