"""`diffik_marker`: the handle that is dragged in RViz."""
