"""The MIMO equaliser: a filter for each subcarrier by the fast Gram-Schmidt schedule, and its use on vectors."""
