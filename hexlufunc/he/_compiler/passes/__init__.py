"""Each pass takes a graph, changes nothing, and gives a new graph or facts about it."""
