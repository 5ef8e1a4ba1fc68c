"""`diffik_node`: a core without ROS, adapters in `inputs`, `outputs` and `scene`, and `main`, which joins them."""
