"""One module per prior or penalty. Each says what the other layers need to know of it."""
