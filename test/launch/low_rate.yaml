# Velocity output ends a move in a fault if most ticks are late, as they are at 100 Hz on a loaded machine.
/**:
  ros__parameters:
    rate: 20.0
