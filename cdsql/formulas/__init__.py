"""The mathematics, as pure functions over floats and arrays. Nothing here knows QuantLib."""
