"""How variables relate to each other: associations, clusters and exact ties."""
