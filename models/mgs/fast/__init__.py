"""The inverse in 2n time units, real or complex: Gram-Schmidt with no square root."""
