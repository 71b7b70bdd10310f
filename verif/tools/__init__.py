"""External tools: finding and running them, caching their builds, and converting a core for them."""
