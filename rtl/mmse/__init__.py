"""The MIMO equaliser: `core` joins its parts, and `models.mmse.timing` has their schedule."""
