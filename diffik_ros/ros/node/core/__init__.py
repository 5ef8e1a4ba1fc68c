"""Every decision of the node. Nothing here imports ROS or reads a clock.

`NodeCore.tick` takes the time, the joint reports and the typed commands in their order of arrival. Joint commands, a
typed status and lines for the log come out. A test can therefore step it with a made-up clock.
"""
