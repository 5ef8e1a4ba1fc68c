"""The collision code that runs in every tick, and the data that it works on."""
