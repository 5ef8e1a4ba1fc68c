"""`diffik_node`: its inputs, outputs, status and parameters."""
