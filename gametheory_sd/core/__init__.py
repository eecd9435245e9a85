"""Games, players, mixtures, certificates and solutions. Imports nothing else of ours."""
